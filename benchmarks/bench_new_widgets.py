"""How soon the controls of StudyBuilder, WellSection and explore answer on the public Reek study.

    python benchmarks/bench_new_widgets.py [RUN]

RUN is the folder of a run of ../shared/studies/reek.toml; without one, five realizations are made.
In JupyterLab and Chromium, the page takes the time from an input to the first change that Python
sends, and to the last change or repaint. For the builder that includes its check of the samples.
"""

import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.bench_widgets import CLOCKS, nudging
from tests.browser.driver import CHROMIUM
from tests.browser.scenes import demo_lab

STUDY = Path(__file__).resolve().parents[2] / "shared" / "studies" / "reek.toml"
ROUNDS, AIM = 4, 200
PREPARE = """
from dataclasses import replace
from geonb_widgets import plots

if not (folder := {folder!r}):
    geonb.simulate(replace(geonb.Study.load({study!r}), realizations=5), folder := "reek.zarr")
run = geonb.open_run(folder)

def spread(realization=0, variable="porosity", logarithmic=False):
    values = run.ensemble[variable][realization].values[run.grid.active]
    return plots.histogram(values, x=variable, logx=logarithmic)
"""
PATCHES = """() => {
    const start = (event) => Object.assign(clocks, {input: event.timeStamp, first: 0})
    for (const kind of ["keydown", "input", "pointerup"]) addEventListener(kind, start, true)
    const {prototype} = Bokeh.require("document").Document, apply = prototype.apply_json_patch
    prototype.apply_json_patch = function (...given) {
        apply.apply(this, given)
        requestAnimationFrame(() => setTimeout(() => {
            clocks.paint = performance.now()
            clocks.first ||= clocks.paint
        }))
    }
}"""
SETTLED = "clocks.first > 0 && performance.now() - clocks.paint > 250"


def control(area, label):
    return area.get_by_label(label, exact=True).filter(visible=True).last


def choosing(*entries):
    def prepare(lab, area, label):
        menu = area.get_by_label(label).filter(visible=True).and_(area.locator("select")).last
        return lambda turn: menu.select_option(label=entries[turn % 2])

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
        "The grid is": choosing("Polygons around the wells", "Read from a file"),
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


def latencies(lab, area, act):
    """The medians in milliseconds, to the first and to the last change."""
    times = []
    for turn in range(ROUNDS):
        act(turn)
        lab.page.wait_for_function(SETTLED, polling=100)
        if area.locator("progress").count():
            area.locator("progress").wait_for(state="detached")
            lab.page.wait_for_timeout(100)
            lab.page.wait_for_function(SETTLED, polling=100)
        times.append(lab.page.evaluate("[clocks.first, clocks.paint].map(t => t - clocks.input)"))
    return [statistics.median(each) for each in zip(*times, strict=True)]


def measure(lab):
    lab.page.set_viewport_size({"width": 1060, "height": 1900})
    lab.page.evaluate(CLOCKS)
    lab.page.evaluate(PATCHES)
    print("| Widget | Control | First change | Finished | Aim |\n|---|---|---|---|---|")
    for code, controls in WIDGETS.items():
        area = lab.show(code)
        area.locator("progress").wait_for(state="detached")
        lab.page.wait_for_timeout(1000)  # the layout may still shift
        for label, prepare in controls.items():
            first, last = latencies(lab, area, prepare(lab, area, label))
            name, verdict = code.split("(")[0], "holds" if last <= AIM else "MISSED"
            row = f"`{name}` | {label} | {first:.0f} ms | {last:.0f} ms | {AIM} ms {verdict}"
            print(f"| {row} |", flush=True)
    lab.check()


if __name__ == "__main__":
    if CHROMIUM is None or not STUDY.exists():
        print(f"The new widgets are not timed: that takes Chromium and {STUDY}.")
    else:
        folder = str(Path(sys.argv[1]).resolve()) if sys.argv[1:] else ""
        with demo_lab(PREPARE.format(folder=folder, study=str(STUDY))) as opened:
            measure(opened)
