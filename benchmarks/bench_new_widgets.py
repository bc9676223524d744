"""How soon the controls of StudyBuilder, WellSection and explore answer on the public Reek study.

    python benchmarks/bench_new_widgets.py [RUN]

RUN is the folder of a run of ../shared/studies/reek.toml; without one, five realizations are made.
In JupyterLab and Chromium, the time runs from an input to the page's last change or repaint. For
the builder it runs at least until its check of all samples has ended, which may change nothing.
The builder is made to forget what it found before the last input, or every second one would be
free. Only a grid that was read from a file is kept, as the menu cannot choose a new file.
"""

import re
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

# Its wells in a grid that is made around them, which has other layers than the zones name.
with open(without_zones := "around.toml", "w") as file:
    print("[grid.voronoi]\\ncell_size = 200\\nwell_cell_size = 100\\nlayers = 10", file=file)
    print(f"[wells]\\nfile = '{{geonb.Study.load({study!r}).wells.table}}'", file=file)
    print("[facies]\\ncolumn = 'Facies'\\n[properties.porosity]\\ncolumn = 'Poro'", file=file)

def spread(realization=0, variable="porosity", logarithmic=False):
    values = run.ensemble[variable][realization].values[run.grid.active]
    return plots.histogram(values, x=variable, logx=logarithmic)
"""
PATCHES = """() => {
    addEventListener("input", (event) => { clocks.input = event.timeStamp }, true)
    const {prototype} = Bokeh.require("document").Document, apply = prototype.apply_json_patch
    prototype.apply_json_patch = function (...given) {
        apply.apply(this, given)
        requestAnimationFrame(() => setTimeout(() => {
            clocks.paint = performance.now()
            if (!(clocks.first > clocks.input)) clocks.first = clocks.paint
        }))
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


def typing_now(area, label, text):
    control(area, label).fill(text)
    control(area, label).press("Enter")


def typing(*texts):
    return lambda lab, area, label: lambda turn: typing_now(area, label, texts[turn % 2])


def ticking(lab, area, label):
    box = area.locator(".bk-Checkbox").filter(has_text=label).locator("input")
    return lambda turn: box.click()


def clicking(before):
    """``before`` is done first, with the widget's area and the turn, and is not timed."""

    def prepare(lab, area, label):
        def act(turn):
            before(area, turn)
            lab.page.wait_for_timeout(700)
            area.get_by_role("button", name=label, exact=True).last.click()

        return act

    return prepare


def add_property(area, turn):
    area.get_by_label("Add a property").select_option(label="TVDSS")


def adding(lab, area, label):
    def act(turn):
        if turn:
            area.get_by_role("button", name="Remove", exact=True).last.click()
        lab.page.wait_for_timeout(700)
        add_property(area, turn)

    return act


def edit_text(area, turn):
    if not area.locator("textarea").is_visible():
        ticking(None, area, "Edit as text")(turn)
    text = area.locator("textarea").input_value()
    area.locator("textarea").fill(re.sub(r"seed = \d+", f"seed = {turn + 5}", text))


def dropping(lab, area, label):
    return lambda turn: area.locator(".choices__button").last.click()


WIDGETS = {
    f"StudyBuilder({str(STUDY)!r}, folder='own')": {
        "Codes for no value": typing("-5", ""),
        "Line of names": typing("1", ""),
        "Separator": choosing("Space", "As found"),
        "Decimal mark": choosing("Point", "As found"),
        "Encoding": typing("utf-8", ""),
        "Sheet": typing("logs", ""),
        "x, east": choosing("x", "(automatic)"),
        "y, north": choosing("y", "(automatic)"),
        "z of the sample": choosing("TVDSS", "(automatic)"),
        "Depth along hole": choosing("TVDSS", "(automatic)"),
        "or depth from": choosing("TVDSS", "(none)"),
        "and depth to": choosing("TVDSS", "(none)"),
        "Unit of depths": choosing("m", "As the file says"),
        "Well name": choosing("Zonelog", "(automatic)"),
        "Unit of the grid": choosing("m", "As the file says"),
        "Facies": choosing("(none)", "Facies"),
        "Zone": choosing("(none)", "Zonelog"),
        "Property": typing("k", "permeability"),
        "Column": choosing("Poro", "Perm"),
        "Unit": typing("D", "mD"),
        "Average in a cell": choosing("Geometric", "Flow in every cell"),
        "Raise values to": typing("1", ""),
        "The grid is": choosing(
            "Polygons around the wells", FILE, "Triangles around the wells", FILE
        ),
        "Remove": clicking(add_property),
        "Realizations": typing("7", "8"),
        "Seed": typing("2", "1"),
        "Values carry along": choosing("Level planes", "The layers"),
        "Edit as text": ticking,
        "Save": clicking(lambda area, turn: typing_now(area, "Study file", f"own/{turn}.toml")),
        "Apply the text": clicking(edit_text),
        "Add a property": adding,
        "It holds": choosing("Deviation surveys", "Samples or logs"),
    },
    "StudyBuilder(without_zones)": {
        "Cell size, m": typing("250", "200"),
        "At the wells, m": typing("120", "100"),
        "Layers": typing("12", "10"),
        "Top elevation, m": typing("-1550", ""),
        "Base elevation, m": typing("-1750", ""),
        "Margin, m": typing("500", ""),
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


def start_and_stop(lab, area):
    """Until the page first changes, since the run itself goes on."""
    times = {"Run": [], "Stop": []}
    for label, own in [*times.items()] * ROUNDS:
        area.get_by_role("button", name=label, exact=True).click()
        lab.page.wait_for_function("clocks.first > clocks.input")
        own.append(lab.page.evaluate("clocks.first - clocks.input"))
        lab.page.wait_for_timeout(1000)
    return times


def print_row(name, label, times):
    taken = statistics.median(times)
    figures = (
        f"{taken:.0f} ms | {max(times):.0f} ms | {AIM} ms {'holds' if taken <= AIM else 'MISSED'}"
    )
    print(f"| `{name}` | {label} | {figures} |", flush=True)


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
            print_row(name, label, latency(lab, prepare(lab, area, label), forget))
        if "Save" in controls:
            for label, times in start_and_stop(lab, area).items():
                print_row(name, label, times)
    lab.check()


if __name__ == "__main__":
    if CHROMIUM is None or not STUDY.exists():
        print(f"The new widgets are not timed: that takes Chromium and {STUDY}.")
    else:
        folder = str(Path(sys.argv[1]).resolve()) if sys.argv[1:] else ""
        with demo_lab(PREPARE.format(folder=folder, study=str(STUDY))) as opened:
            measure(opened)
