import tomllib

import numpy as np
import panel as pn
import pytest
from scipy.stats import norm

from geonb import Gaussian, Grid, InputError, Spherical, TruncationRule, Variogram
from geonb.facies import Plurigaussian
from geonb.facies.editing import with_facies, with_line, without_line
from geonb_widgets import ThresholdEditor

RULE = TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
MODELS = Variogram(Gaussian(1, (20, 10), azimuth=30)), Variogram(Spherical(1, 15))
PLANE = np.random.default_rng(0).normal(size=(2, 2000))


def labelled(editor, label):
    controls = editor.__panel__().select(pn.widgets.Widget)
    return next(control for control in controls if control.label.startswith(label))


def test_the_map_is_the_librarys_realization():
    editor = ThresholdEditor(RULE, MODELS, shape=(40, 30), spacing=2, seed=5)
    codes = Plurigaussian(RULE, MODELS).realize(5)(Grid.cartesian((40, 30), (2, 2)).centers)
    assert np.array_equal(editor.facies, codes.reshape(30, 40).T)
    drawn = editor.__panel__().get_root().select_one({"name": "map"}).data["image"][0]
    assert np.array_equal(drawn + 1, editor.facies.T)


def test_a_new_line_changes_no_facies_and_can_be_removed():
    longer = with_line(RULE)
    assert len(longer.lines) == 3
    assert np.array_equal(longer(*PLANE), RULE(*PLANE))
    assert np.array_equal(without_line(longer, 2)(*PLANE), RULE(*PLANE))


def test_one_region_alone_changes_its_facies():
    expected = np.where((PLANE[0] < 0) & (PLANE[1] > 0), 7, RULE(*PLANE))
    assert np.array_equal(with_facies(RULE, -1, 1, 7)(*PLANE), expected)


def test_snapping_meets_the_targets_and_undo_takes_it_back():
    editor = ThresholdEditor(RULE, targets={1: 0.2, 2: 0.4, 3: 0.4}, shape=(16, 16))
    seen = []
    editor.param.watch(lambda event: seen.append(event.new), "value")
    editor.snap()
    assert editor.value.lines[0][1] == pytest.approx(norm.ppf(0.2), abs=1e-4)
    editor.undo()
    assert len(seen) == 2
    assert editor.value == RULE


def test_targets_that_do_not_add_up_leave_the_rule_and_say_why():
    editor = ThresholdEditor(RULE, shape=(16, 16))
    labelled(editor, "Facies 1").value = 90
    labelled(editor, "Snap").param.trigger("value")
    assert "sum to" in editor.message
    assert editor.value == RULE


def test_the_last_line_stays():
    editor = ThresholdEditor(TruncationRule.thresholds({1: 0.5, 2: 0.5}), shape=(16, 16))
    labelled(editor, "Remove line").param.trigger("value")
    assert "one line at least" in editor.message


@pytest.mark.parametrize("dim", [2, 3])
def test_wells_are_honoured_until_the_rule_changes(dim):
    rng = np.random.default_rng(1)
    wells = rng.uniform(0, 300, (12, dim)) + np.array([5e5, 6e6, 0])[:dim]
    codes = np.tile([1, 2, 3], 4)
    editor = ThresholdEditor(RULE, MODELS[1], wells=wells, well_facies=codes, shape=(16, 16))
    assert not len(editor.violated)
    editor.value = TruncationRule(RULE.lines, {"+*": 1, "-+": 3, "--": 2})
    assert np.array_equal(editor.violated, np.flatnonzero(codes > 1))
    labelled(editor, "Honour").param.trigger("value")
    assert not len(editor.violated)


def test_a_slider_reshapes_one_field_a_little_and_is_undone_in_one_step():
    editor = ThresholdEditor(RULE, MODELS, shape=(32, 32), origin=(5e5, 6e6))
    before = editor.facies
    for length in 20.2, 20.4:
        labelled(editor, "Y₁ major").value = length
    assert editor.variograms == (Variogram(Gaussian(1, (20.4, 10), azimuth=30)), MODELS[1])
    assert 0 < (editor.facies != before).mean() < 0.1
    editor.undo()
    assert editor.variograms == MODELS


def test_the_text_states_the_rule():
    editor = ThresholdEditor(RULE, shape=(8, 8))
    editor.value = with_line(RULE)
    shown = editor.__panel__().select(pn.widgets.TextAreaInput)[0].value
    assert len(tomllib.loads(shown)["facies"]["rule"]["lines"]) == 3


def test_wells_need_their_facies():
    with pytest.raises(InputError, match="go together"):
        ThresholdEditor(wells=[[0, 0]])


@pytest.mark.parametrize(
    "model", [Variogram(nugget=1), Variogram(Spherical(2, (30, 20, 5), azimuth=-20, dip=10))]
)
def test_any_variogram_of_a_study_gives_a_map(model):
    editor = ThresholdEditor(RULE, model, shape=(64, 64))
    assert set(editor.facies.ravel()) == {1, 2, 3}


def test_the_value_is_a_rule_or_nothing_changes():
    editor = ThresholdEditor(RULE, shape=(8, 8))
    with pytest.raises(InputError, match="must be a TruncationRule"):
        editor.value = None
    assert editor.value == RULE
