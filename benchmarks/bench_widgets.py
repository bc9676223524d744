"""Time from an input to its last repaint, in JupyterLab and Chromium, on the demo's data.

The page takes both times: the input event's, and the end of the last script that draws.
"""

import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.browser.driver import CHROMIUM
from tests.browser.scenes import SCENES, demo_lab

ROUNDS = 9
CLOCKS = """() => {
    window.clocks = {input: 0, paint: 0}
    for (const kind of ["keydown", "pointermove", "pointerup"])
        addEventListener(kind, (event) => { clocks.input = event.timeStamp }, true)
    const {prototype} = CanvasRenderingContext2D
    let noted = false  // once for a script, and not for each of its thousands of dots
    const note = () => { clocks.paint = performance.now(); noted = false }
    for (const name of ["drawImage", "putImageData", "fill", "stroke"]) {
        const draw = prototype[name]
        prototype[name] = function (...given) {
            draw.apply(this, given)
            if (!noted) queueMicrotask(note)
            noted = true
        }
    }
}"""
SETTLED = "clocks.paint > clocks.input && performance.now() - clocks.paint > 400"


def latency(lab, act):
    """The median in milliseconds, after a first round that warms up."""
    times = []
    for turn in range(ROUNDS + 1):
        act(turn)
        lab.page.wait_for_function(SETTLED, polling=200)
        times.append(lab.page.evaluate("clocks.paint - clocks.input"))
    return statistics.median(times[1:])


def nudging(lab, area, label):
    """Step a slider to and fro with the arrow keys."""
    area.locator(".bk-Slider").filter(has_text=label).first.locator(".noUi-handle").focus()
    return lambda turn: lab.page.keyboard.press("ArrowLeft" if turn % 2 else "ArrowRight")


def dragging(lab, area):
    lab.drag("rule", (-0.3, -2), (0, -2), release=False)
    places = [lab.pixel("rule", 0.1 * (turn + 2), -2) for turn in range(ROUNDS + 1)]
    return lambda turn: lab.page.mouse.move(*places[turn])


def switching(lab, area):
    buttons = [area.get_by_role("button", name=name, exact=True) for name in ("Fan", "Boxes")]
    return lambda turn: buttons[turn % 2].click()


CASES = [
    ("grid_inspector", "next realization", 100, lambda *at: nudging(*at, "Realization")),
    ("variogram_fitter", "range slider", 100, lambda *at: nudging(*at, "Major range")),
    ("omega_explorer", "proportion slider", 100, lambda *at: nudging(*at, "sand")),
    ("ensemble_box_plots", "boxes to fan and back", 100, switching),
    ("threshold_editor", "drag of a line, 128×128", 30, dragging),
]


def measure(lab):
    lab.page.evaluate(CLOCKS)
    print("| Widget | Input | Median | Aim |\n|---|---|---|---|")
    for scene, action, aim, prepare in CASES:
        area = lab.show(SCENES[scene])
        lab.page.wait_for_timeout(1500)  # the layout may still shift under the pointer
        taken = latency(lab, prepare(lab, area))
        name, verdict = SCENES[scene].split("(")[0], "holds" if taken <= aim else "MISSED"
        print(f"| `{name}` | {action} | {taken:.0f} ms | {aim} ms {verdict} |")
    lab.page.mouse.up()
    lab.check()


if __name__ == "__main__":
    if CHROMIUM is None:
        print("Chromium is not installed, so the widgets are not timed.")
    else:
        with demo_lab() as opened:
            measure(opened)
