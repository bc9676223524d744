"""Regenerate docs/images from the checkout's root: python -m tests.browser.screenshots"""

import io
from pathlib import Path

from PIL import Image

from .pointing import click_within
from .scenes import SCENES, demo_lab

_MOST_BYTES = 400_000


def main():
    folder = Path(__file__).parents[2] / "docs" / "images"
    folder.mkdir(exist_ok=True)
    with demo_lab() as lab:
        for name, code in SCENES.items():
            widget = lab.show(code).locator(".geonb").first
            if name == "grid_inspector":
                click_within(lab, widget, 0.5, 0.3)
            lab.page.mouse.move(0, 0)
            lab.page.wait_for_timeout(3000)
            picture, path = Image.open(io.BytesIO(widget.screenshot())), folder / f"{name}.png"
            picture.save(path, optimize=True)
            if path.stat().st_size > _MOST_BYTES:
                picture.convert("RGB").quantize(256).save(path, optimize=True)
            lab.check()
            print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
