"""Regenerate docs/images from the checkout's root: python -m tests.browser.screenshots [FOLDER]

A FOLDER also gets every widget in both of JupyterLab's themes.
"""

import io
import sys
from pathlib import Path

from PIL import Image

from .pointing import click_within
from .scenes import SCENES, demo_lab

_DOCS = Path(__file__).parents[2] / "docs"
_MOST_BYTES = 400_000


def shoot(lab, code):
    """The picture of the widget that some code shows."""
    widget = lab.show(code).locator(".geonb").first
    if "GridInspector(" in code:
        click_within(lab, widget, 0.5, 0.3)
    lab.page.mouse.move(0, 0)
    lab.page.wait_for_timeout(3000)
    lab.assert_unclipped(widget)
    lab.check()
    return Image.open(io.BytesIO(widget.screenshot()))


def save(picture, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.save(path, optimize=True)
    if path.stat().st_size > _MOST_BYTES:
        picture.convert("RGB").quantize(256).save(path, optimize=True)
    print(f"{path}: {path.stat().st_size // 1000} kB")


def main(folder=None):
    manual = (_DOCS / "widgets.md").read_text(encoding="utf-8")
    with demo_lab() as lab:
        lab.page.set_viewport_size({"width": 1060, "height": 1900})
        for theme in ("Light", "Dark") if folder else ("Light",):
            lab.use_theme(theme)
            for name, code in SCENES.items():
                paths = [Path(folder, f"{name}_{theme.lower()}.png")] if folder else []
                if theme == "Light" and f"images/{name}.png" in manual:
                    paths.append(_DOCS / "images" / f"{name}.png")
                picture = paths and shoot(lab, code)
                for path in paths:
                    save(picture, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
