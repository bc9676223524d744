"""The page and a busy Python, whose messages cross on the way."""

from contextlib import contextmanager

import pytest

from .test_editors import MODEL, RULE, press

pytestmark = pytest.mark.xdist_group("browser")
HOSTS = pytest.mark.parametrize("host", ["w", "import panel\npanel.Column(w)", "w.ipywidget()"])


@contextmanager
def busy(lab, folder, steps):
    """Run each statement once the page shows the last one's text. Python answers nothing."""
    gates = [folder / str(place) for place in range(len(steps))]
    wait = "\nwhile not os.path.exists({!r}): time.sleep(0.05)\n".format
    code = "".join(step + wait(str(gate)) for step, gate in zip(steps, gates, strict=True))
    lab.page.evaluate(  # not awaited
        "code => { jupyterapp.shell.currentWidget.sessionContext.session.kernel"
        ".requestExecute({code, silent: true}) }",
        f"import os, time\n{code}",
    )
    try:
        for gate, text in zip(gates, steps.values(), strict=True):
            lab.page.get_by_text(text).first.wait_for()
            if gate != gates[-1]:
                gate.touch()
        yield
    finally:
        for gate in gates:
            gate.touch()


@HOSTS
def test_a_click_counts_although_it_travels_with_news_of_a_removed_control(lab, tmp_path, host):
    area = lab.show(f"w = ThresholdEditor({RULE})\n{host}")
    rule = "w.value = geonb.TruncationRule.thresholds({{{0}: 0.5, {0} + 1: 0.5}})".format
    with busy(lab, tmp_path, {rule(code): f"Facies {code} (%)" for code in (10, 20, 30, 40)}):
        press(area, "Add line")
    lab.expect("len(w.value.lines) == 2")


@HOSTS
def test_what_python_set_does_not_come_back_as_the_users_input(lab, tmp_path, host):
    area = lab.show(f"w = ThresholdEditor({RULE}, {MODEL})\n{host}")
    model = "w.variograms = geonb.Variogram(geonb.Gaussian(1, {}))".format
    with busy(lab, tmp_path, {model(size): f"major range (m): {size}" for size in (40, 60)}):
        press(area, "Undo")
    lab.expect("w._buttons['Undo'].clicks == 1")
    assert lab.value("w.variograms[0].structures[0].axis_ranges(2).tolist()") == [40, 40]
    assert lab.value("len(w._history)") == 1
