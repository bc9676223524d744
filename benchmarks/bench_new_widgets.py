"""How soon the controls of StudyBuilder, WellSection and explore answer on the public Reek study.

    python benchmarks/bench_new_widgets.py [RUN]

RUN is the folder of a run of ../shared/studies/reek.toml; without one, five realizations are made.
In JupyterLab and Chromium, the time runs from an input to the page's last change or repaint. For
the builder it runs at least until its check of all samples has ended, which may change nothing.
The builder is made to forget what it found before the last input, or every second one would be
free. Only a grid that was read from a file is kept, as the menu cannot choose a new file.
"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.bench_widgets import CLOCKS, nudging
from tests.browser.driver import CHROMIUM
from tests.browser.scenes import demo_lab

STUDY = Path(__file__).resolve().parents[2] / "shared" / "studies" / "reek.toml"
ROUNDS, AIM, FILE = 4, 200, "Read from a file"
PREPARE = """
import time
from dataclasses import replace
from geonb_widgets import plots

if not (folder := {folder!r}):
    geonb.simulate(replace(geonb.Study.load({study!r}), realizations=5), folder := "reek.zarr")
run = geonb.open_run(folder)
checked = [0]

def spread(realization=0, variable="porosity", logarithmic=False):
    values = run.ensemble[variable][realization].values[run.grid.active]
    return plots.histogram(values, x=variable, logx=logarithmic)
"""
PATCHES = """() => {
    addEventListener("input", (event) => { clocks.input = event.timeStamp }, true)
    const {prototype} = Bokeh.require("document").Document, apply = prototype.apply_json_patch
    prototype.apply_json_patch = function (...given) {
        apply.apply(this, given)
        requestAnimationFrame(() => setTimeout(() => { clocks.paint = performance.now() }))
    }
}"""
SINCE_1970 = "[clocks.input, clocks.paint].map((time) => time + performance.timeOrigin)"
QUIET = "performance.now() - Math.max(clocks.input, clocks.paint) > 250"


def control(area, label):
    return area.get_by_label(label, exact=True).filter(visible=True).last


def choosing(*entries):
    def prepare(lab, area, label):
        menu = area.get_by_label(label).filter(visible=True).and_(area.locator("select")).last
        return lambda turn: menu.select_option(label=entries[turn % len(entries)])

    return prepare


def typing(*texts):
    def prepare(lab, area, label):
        def act(turn):
            control(area, label).fill(texts[turn % 2])
            lab.page.keyboard.press("Enter")

        return act

    return prepare


def ticking(lab, area, label):
    box = area.locator(".bk-Checkbox").filter(has_text=label).locator("input")
    return lambda turn: box.click()


def dropping(lab, area, label):
    return lambda turn: area.locator(".choices__button").last.click()


WIDGETS = {
    f"StudyBuilder({str(STUDY)!r}, folder='own')": {
        "Codes for no value": typing("-5", ""),
        "Well name": choosing("Zonelog", "(automatic)"),
        "Unit of the grid": choosing("m", "As the file says"),
        "Facies": choosing("(none)", "Facies"),
        "Zone": choosing("(none)", "Zonelog"),
        "Property": typing("k", "permeability"),
        "Column": choosing("Poro", "Perm"),
        "Unit": typing("D", "mD"),
        "Average in a cell": choosing("Geometric", "Flow in every cell"),
        "Raise values to": typing("1", ""),
        "The grid is": choosing("Polygons around the wells", FILE, "Triangles around the wells", FILE),
        "Realizations": typing("7", "8"),
        "Seed": typing("2", "1"),
        "Values carry along": choosing("Level planes", "The layers"),
        "Edit as text": ticking,
    },
    "WellSection(run, sorted(set(run.samples.well)))": {
        "Wells, in order": dropping,
        "Property": choosing("porosity", "permeability along x"),
        "Realization": nudging,
        "Show": choosing("mean", "P90"),
        "Azimuth": nudging,
        "Hang from the top": ticking,
    },
    "explore(spread, realization=(0, 4), variable=['porosity', 'permeability_x'],"
    " logarithmic=False)": {
        "Realization": nudging,
        "Variable": choosing("permeability_x", "porosity"),
        "Logarithmic": ticking,
    },
}


def latency(lab, act, forget):
    """Each input's, in milliseconds. The page and the kernel read the same clock."""

    def answer():
        lab.page.wait_for_function(QUIET, polling=50)
        checked, busy = lab.value("1000 * checked[-1], bool(w._latest)")
        start, painted = lab.page.evaluate(SINCE_1970)
        last = max(checked, painted)
        return not busy and start < last < 1000 * time.time() - 250 and last - start

    times = []
    for turn in range(ROUNDS):
        if forget:
            lab.run("for each in w._checker._last.values(): del each[1:]")
        act(turn)
        times.append(lab.until(answer, "an answer"))
    return times


def measure(lab):
    lab.page.set_viewport_size({"width": 1060, "height": 1900})
    lab.page.evaluate(CLOCKS)
    lab.page.evaluate(PATCHES)
    print("| Widget | Control | Median | Slowest | Aim |\n|---|---|---|---|---|")
    for code, controls in WIDGETS.items():
        area, name = lab.show(f"w = {code}\nw"), code.split("(")[0]
        if name == "StudyBuilder":
            lab.run("w._canvas.param.watch(lambda _: checked.append(time.time()), 'object')")
        lab.page.wait_for_timeout(1000)  # the layout may still shift
        for label, prepare in controls.items():
            forget = name == "StudyBuilder" and label != "The grid is"
            times = latency(lab, prepare(lab, area, label), forget)
            taken = statistics.median(times)
            verdict = "holds" if taken <= AIM else "MISSED"
            figures = f"{taken:.0f} ms | {max(times):.0f} ms | {AIM} ms {verdict}"
            print(f"| `{name}` | {label} | {figures} |", flush=True)
    lab.check()


if __name__ == "__main__":
    if CHROMIUM is None or not STUDY.exists():
        print(f"The new widgets are not timed: that takes Chromium and {STUDY}.")
    else:
        folder = str(Path(sys.argv[1]).resolve()) if sys.argv[1:] else ""
        with demo_lab(PREPARE.format(folder=folder, study=str(STUDY))) as opened:
            measure(opened)
