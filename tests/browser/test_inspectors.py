"""GridInspector, OmegaExplorer, WellSection and explore under a real pointer."""

import pytest
from playwright.sync_api import expect

from .pointing import PATIENT, click_within, covered, drag_across, slide_handle

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x>$$a$$"
# Cell i has the value i + 1 + 100 r in realization r.
BOXES = "geonb.Grid.cartesian((5, 4, 3), (20, 20, 5), (5e5, 6e6, 0))"
VALUES = "np.arange(1, 61) + 100 * np.arange(3)[:, None]"


def test_grid_inspector(lab):
    area = lab.show(
        f"w = GridInspector({BOXES}, {{'k': {VALUES}, {MARKUP!r}: -np.ones(60)}},\n"
        f"    {{{MARKUP!r}: (500_090, 6_000_070)}})\nw"
    )
    expect(area.locator("text.name")).to_have_text(MARKUP)
    before = covered(lab, area)
    drag_across(lab, area, 90, 30)
    assert covered(lab, area) != before
    assert lab.value("w.value.cell") is None

    area.get_by_role("button", name="Top").click()
    click_within(lab, area, 0.3, 0.4)
    lab.expect("w.value.cell == 40 + 1 * 5 + 1")
    expect(area.locator(".card")).to_contain_text("20 × 20 × 5", **PATIENT)
    expect(area.locator(".card .dot")).to_have_count(3, **PATIENT)
    expect(area.locator(".card")).to_contain_text("P50 147")
    area.get_by_role("button", name="East").click()
    click_within(lab, area, 0.6, 0.1)
    lab.expect("w.value.cell == 2 * 5 + 4")

    slide_handle(lab, area.locator(".cut-layers"), 1, 0.5)
    lab.expect("w.value.cut.layers == (0, 1)")
    slide_handle(lab, area.locator(".cut-x"), 1, 0.5)
    expect(area.locator(".sizes")).to_contain_text("24 of 60 shown", **PATIENT)
    click_within(lab, area, 0.1, 0.9)
    lab.expect("w.value.cell == 20 + 2")

    slide_handle(lab, area.locator(".realization"), 0, 1)
    expect(area.locator(".card .fact b").first).to_have_text("223", **PATIENT)
    area.get_by_label("Show").select_option("mean")
    lab.expect("w.value.statistic == 'mean'")
    area.get_by_role("button", name="Undo cuts").click()
    lab.expect("w.shown.all()")
    slide_handle(lab, area.locator(".cut-azimuth"), 0, 1)  # southward, with the east on its left
    lab.expect("w.shown.reshape(-1, 5).mean(0).tolist() == [0, 0, 1, 1, 1]")
    area.get_by_role("button", name="Undo cuts").click()
    lab.expect("w.shown.all()")
    slide_handle(lab, area.locator(".cut-values"), 0, 0.5)
    lab.expect("29 <= w.shown.sum() <= 31 and w.shown[-1]")
    area.locator(".bk-Checkbox input").check()
    area.get_by_label("Exaggeration").click()
    lab.expect("w.value.log and 25 < w.value.exaggeration < 40")

    area.get_by_label("Property").select_option(MARKUP)
    expect(area.locator(".caption")).to_have_text(MARKUP, **PATIENT)
    area.locator(".bk-Checkbox input").click()
    expect(area.get_by_role("alert")).to_contain_text(f"{MARKUP} has no logarithm", **PATIENT)
    expect(area.locator(".bk-Checkbox input")).not_to_be_checked(**PATIENT)
    lab.run("from dataclasses import replace\nw.value = replace(w.value, cell=59)")
    expect(area.locator(".card h4").first).to_have_text("Cell 59", **PATIENT)


def test_a_large_grid_sharpens_once_python_answers_and_works_among_ipywidgets(lab):
    area = lab.show(
        "import ipywidgets\ng = geonb.Grid.cartesian((400, 300), 1)\n"
        "w = GridInspector(g, {'x': g.centers[:, 0]})\nipywidgets.VBox([w.ipywidget()])"
    )
    expect(area.locator(".note")).not_to_contain_text("Simplified", **PATIENT)
    click_within(lab, area, 0.25, 0.8)
    lab.expect("w.value.cell and np.allclose(g.centers[w.value.cell], (100, 240), atol=2)")
    expect(area.locator(".card")).to_contain_text("Equivalent box", **PATIENT)


def test_omega_explorer(lab):
    area = lab.execute(
        1,
        "from dataclasses import replace\nfrom geonb.study import Simulation\n"
        "from geonb_widgets.scene.example import example\nstudy = example().study\n"
        "linear = replace(study.calibration, boundary='linear', experiments=3)\n"
        "both = example(), Simulation(replace(study, calibration=linear))\n"
        "a, b = (each.calibrations['permeability'] for each in both)\n"
        f"w = OmegaExplorer({{'confined': a, {MARKUP!r}: b}}, unit='mD')\nw",
    )
    disc = area.get_by_label(f"ω vertical, {MARKUP}").locator(".disc").last
    wanted = int(disc.get_attribute("data-experiment"))
    disc.click()
    lab.expect(f"w.experiment is b.experiments[{wanted}] and w.value.compared == 'confined'")
    best = lab.value("f'{w.experiment.omega[2]:.2f}'").replace("-", "−")
    expect(area.locator("tr").nth(3).locator("td").nth(2)).to_have_text(best, **PATIENT)

    image = area.locator("image").first
    before = image.get_attribute("href")
    slide_handle(lab, area.locator(".share-1"), 0, 1)
    lab.expect("w.value.proportions == (1, 0, 0)")
    expect(image).not_to_have_attribute("href", before, **PATIENT)
    area.get_by_label("Compare with").select_option("(nothing)")
    lab.expect("w.value.compared is None")
    expect(area.locator("image")).to_have_count(2, **PATIENT)


WELLS = """
import pandas as pd, tempfile
rows = [(name, x, 15, z, z / 4 - 1) for name, x in zip("ABC", (15, 45, 85)) for z in (1, 3, 5)]
table = pd.DataFrame(rows, columns=["well", "x", "y", "z", "v"])
model = geonb.Variogram(geonb.Spherical(1, 30))
v = geonb.Property(column="v", distribution=geonb.Normal(0, 1), variogram=model)
grid, folder = geonb.Grid.cartesian((10, 3, 3), (10, 10, 2)), tempfile.TemporaryDirectory()
study = geonb.Study(grid, {"v": v}, wells=geonb.Wells(table, name="well"), realizations=2)
geonb.simulate(study, f"{folder.name}/run.zarr")
"""


def test_well_section(lab):
    lab.run(WELLS)
    area = lab.show("w = WellSection(geonb.open_run(f'{folder.name}/run.zarr'), [*'ABC'])\nw")
    lab.assert_unclipped(area)
    label = "[...view.axis_views].find(axis => axis.model.axis_label == 'Along the line (m)')"
    assert lab.bokeh("section", f"{label}.bbox.bottom <= view.canvas_view.bbox.bottom + 1")
    area.locator(".choices__button").last.click()
    area.get_by_label("Show").select_option("mean")
    lab.expect("w.value.wells == ('A', 'B') and w.value.statistic == 'mean'")
    names = "view.model.document.get_model_by_name('section names').data.text.join()"
    lab.until(lambda: lab.bokeh("section", names) == "A,B", "the section through two wells")


def test_explore_draws_what_was_set_before_it_showed_and_then_follows_a_slider(lab):
    area = lab.show(
        "from geonb_widgets import plots\n"
        "def line(slope=1):\n"
        "    curve = plots.curves({'a': ([0, 1], [0, 1 / slope])}, x='x', y='y')\n"
        "    return plots.row(curve, plots.table({'n': [f'slope {slope}']}))\n"
        "w = explore(line, slope=(0, 4))\nw.value = {'slope': 2}\nw"
    )
    expect(area.get_by_role("cell")).to_have_text("slope 2", **PATIENT)
    lab.slide(area, "Slope", 1)
    expect(area.get_by_role("cell")).to_have_text("slope 4", **PATIENT)
    lab.wait_drawn(area)
    lab.slide(area, "Slope", 0)
    expect(area.get_by_role("alert")).to_contain_text("ZeroDivisionError", **PATIENT)
