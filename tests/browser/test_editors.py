"""ThresholdEditor, VariogramFitter and EnsembleBoxPlots under a real pointer."""

import numpy as np
import pytest

from geonb import Gaussian, Grid, TruncationRule, Variogram
from geonb.facies import Plurigaussian
from geonb.reports import run_notebook

from .driver import file_url, write_notebook

pytestmark = pytest.mark.xdist_group("browser")

RULE = 'geonb.TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})'
MODEL = "geonb.Variogram(geonb.Gaussian(1, 25))"
MARKUP = "<img src=data:,>$$a$$"


def column(tab, source, name):
    """A column of the named data source, as the browser holds it now."""
    model = f"Bokeh.documents.flatMap(d => [...d.all_models]).findLast(m => m.name == '{source}')"
    return tab.page.evaluate(f"Array.from({model}.data.{name})")


def press(area, label):
    area.get_by_role("button", name=label, exact=True).click()


def test_threshold_editor(lab):
    area = lab.show(
        f"w = ThresholdEditor({RULE}, {MODEL}, wells=[[0, 0], [99, 99]], well_facies=[1, 3],\n"
        f"    targets={{1: 0.2, 2: 0.4, 3: 0.4}}, names={{2: {MARKUP!r}}})\nw"
    )
    lab.drag("rule", (0, -2), (1, -2))
    lab.expect("abs(w.value.lines[0][1] - 1) < 0.04 and w.value.lines[1] == (90, 0)")
    lab.drag("rule", (-1.3, 0), (-1, -1))
    lab.expect("abs(w.value.lines[1][0] - 135) <= 2")
    press(area, "Undo")
    lab.expect("w.value.lines[1] == (90, 0)")
    press(area, "Snap to targets")
    lab.expect("abs(w.value.proportions[1] - 0.2) < 1e-3")
    lab.until(lambda: column(lab, "shares", "text") == ["20.0%", "40.0%", "40.0%"])

    lab.click("rule", (2, 2))
    lab.expect("w.value(2, 2) == 1 and w.violated.tolist() == [1]")
    lab.until(lambda: column(lab, "tally", "text") == ["1 of 2 data violated"])
    press(area, "Add line")
    lab.expect("len(w.value.lines) == 3")
    press(area, "Remove line")
    lab.expect("len(w.value.lines) == 2")
    lab.slide(area, "Y₁ major", 0.6)
    lab.expect("w.variograms[0].structures[0].axis_ranges(2)[0] > 50")

    lab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(area, "Copy for a study file")
    lab.until(lambda: lab.page.evaluate("navigator.clipboard.readText()") == lab.value("w.text"))
    assert not area.locator("img").count()
    lab.assert_unclipped(area)


def test_variogram_fitter(lab):
    area = lab.show(
        "import pandas as pd\n"
        "xy = np.random.default_rng(0).uniform(0, 300, (600, 2))\n"
        f"k = geonb.GaussianField({MODEL})(xy)\n"
        f"table = pd.DataFrame({{'x': xy[:, 0], 'y': xy[:, 1], 'flat': 1, {MARKUP!r}: k}})\n"
        "w = VariogramFitter(table)\nw"
    )
    before = column(lab, "preview field", "image[0].slice(0, 9)")
    lab.slide(area, "Major range", 0.5)
    lab.expect("w.value.structures[0].axis_ranges(2)[0] > 100")
    lab.until(lambda: column(lab, "preview field", "image[0].slice(0, 9)") != before)
    lab.kernel.execute(
        "import time; time.sleep(2)", silent=True
    )  # so that the next inputs queue up
    lab.slide(area, "Nugget", 0.2)
    area.get_by_label("Kind").select_option("gaussian")
    press(area, "Fit")
    lab.expect("abs(w.value.structures[0].axis_ranges(2)[0] - 25) < 5")
    assert lab.value("w.value.structures[0].kind") == "gaussian"
    press(area, "Add structure")
    lab.expect("len(w.value.structures) == 2")
    area.get_by_label("Directions").select_option(label="Four")
    lab.until(lambda: len(column(lab, "variogram model", "color")) == 4)

    area.get_by_label("Variable").select_option("flat")
    area.get_by_text("flat does not vary").wait_for()
    assert lab.value("len(w.value.structures)") == 2
    assert not area.locator("img").count()
    lab.assert_unclipped(area)


def test_ensemble_box_plots(lab):
    area = lab.show(
        "ramp = np.arange(101.0)[:, None, None] + [[0, 0, 0], [1000, 1000, 1000]]\n"
        f"w = EnsembleBoxPlots({{{MARKUP!r}: ramp}}, panels=['A', 'B'], observed=[50, 60, 99])\nw"
    )
    area.get_by_text("covers 2 of 3").wait_for()
    area.get_by_label("Panel").select_option(label="B")
    lab.expect("w.value.at['panel'] == 1")
    lab.until(lambda: column(lab, "boxes", "p10") == [1010] * 3)
    area.get_by_text("covers 0 of 3").wait_for()
    press(area, "Members")
    lab.expect("w.value.mode == 'members'")
    lab.slide(area, "Member", 1)
    lab.expect("w.value.member == 100")
    assert not area.locator("img").count()
    lab.assert_unclipped(area)


def test_a_widget_in_an_ipywidgets_box_syncs_both_ways(lab):
    area = lab.show(
        f"import ipywidgets\nw = ThresholdEditor({RULE})\n"
        "ipywidgets.VBox([ipywidgets.Label('Above'), w.ipywidget()])"
    )
    lab.drag("rule", (0, -2), (1, -2))
    lab.expect("abs(w.value.lines[0][1] - 1) < 0.04")
    lab.click("rule", (2, 2))
    lab.expect("w.value(2, 2) == 1")
    lab.run("w.value = geonb.TruncationRule.thresholds({4: 0.25, 5: 0.75})")
    lab.until(lambda: column(lab, "shares", "text") == ["25.0%", "75.0%"])
    area.get_by_text("Facies 5 (%)").wait_for()


def test_a_report_draws_offline_and_follows_a_drag_as_the_library_would(tab, tmp_path):
    source = write_notebook(
        tmp_path / "drag.ipynb",
        r"# A report" "\n\n" r"With $\omega = \frac12$.",
        "import geonb\nfrom geonb_widgets import EnsembleBoxPlots, ThresholdEditor, plots",
        f"ThresholdEditor({RULE}, {MODEL}, seed=4)",
        "plots.curves({'a': ([0, 1], [0, 1])}, x='x', y='y')",
        "plots.row(plots.image([[1, 2], [3, 4]]), plots.table({'a': [1]}))",
        "EnsembleBoxPlots([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])",
    )
    tab.page.goto(file_url(run_notebook(source, tmp_path / "out")))
    tab.until(lambda: tab.page.locator(".bk-Canvas").count() == 7, "seven figures")
    tab.wait_drawn(tab.page.locator("main"))
    tab.assert_unclipped(tab.page.locator("main"))
    assert tab.page.locator("math mfrac").count() == 1

    tab.drag("rule", (-1.3, 0), (-1, -1))
    tab.drag("rule", (0, -2), (0.8, -2), release=False)
    tab.until(lambda: abs(column(tab, "lines", "offset")[0] - 0.8) < 0.04)
    lines = np.column_stack([column(tab, "lines", key) for key in ("angle", "offset")])
    assert lines[1] == pytest.approx([135, 0], abs=2)
    rule = TruncationRule(lines, {"+*": 1, "-+": 2, "--": 3})
    field = Plurigaussian(rule, (Variogram(Gaussian(1, 25)),)).realize(4)
    cells = Grid.cartesian((128, 128), (1, 1)).centers
    assert column(tab, "map", "image[0]") == field.indices(cells).tolist()
    shares = [100 * share for share in rule.proportions.values()]
    assert column(tab, "shares", "model") == pytest.approx(shares, abs=0.05)


def test_plots_draw_again_after_the_import_is_rerun_and_the_page_reloaded(lab):
    lab.execute(0, "import numpy as np, geonb\nfrom geonb_widgets import *")
    area = lab.show("from geonb_widgets import plots\nplots.image(np.eye(4), label='Identity')")
    lab.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    lab.page.reload()
    lab.wait_drawn(area)
