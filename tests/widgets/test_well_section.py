import gc
from dataclasses import replace

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import ColumnDataSource, Plot

import geonb
from geonb_widgets import WellSection, explore, plots

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
HEADS = {"A": (15, 15), "B": (85, 15), "C": (85, 75)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rows = [(name, *head, z) for name, head in HEADS.items() for z in np.arange(0.5, 8)]
    table = pd.DataFrame(rows, columns=["well", "x", "y", "z"])
    model = geonb.Variogram(geonb.Spherical(1, (50, 50, 4)))
    study = geonb.Study(
        geonb.Grid.cartesian((10, 9, 4), (10, 10, 2)),
        {"v": geonb.Property(column="v", distribution=geonb.Normal(0, 1), variogram=model)},
        wells=geonb.Wells(table.assign(v=table.z / 4 - 1), name="well"),
        zones={"a": geonb.Zone(layers_from_top=[1, 1]), "b": geonb.Zone(layers_from_top=[2, 4])},
        realizations=3,
    )
    geonb.simulate(study, path := tmp_path_factory.mktemp("section") / "run.zarr")
    return geonb.open_run(path)


def passed(widget):
    """The cells of the lowest layer, in the order in which the line passes them."""
    cells = widget.cells[20]
    return list(dict.fromkeys(cells[cells >= 0].tolist()))


def drawn(widget, name):
    return widget.__panel__().get_root().select_one({"name": f"section {name}"}).data


def test_the_line_bends_at_each_well_and_the_logs_stand_there(run):
    widget = WellSection(run, ["A", "B", "C"])
    assert passed(widget) == [*range(10, 19), *range(28, 89, 10)]
    beyond = 0.06 * 130
    assert drawn(widget, "names")["x"] == pytest.approx(beyond + np.array([0, 70, 130]))
    assert np.abs(drawn(widget, "edges")["y"] - 6).max() < 0.06
    assert drawn(widget, "tops")["y"] == [6, 6, 6]
    assert drawn(widget, "logs")["text"][:2] == ["A: -0.875", "A: -0.625"]


def test_a_line_through_one_well_takes_any_azimuth(run):
    widget = WellSection(run, "A", azimuth=0)
    assert passed(widget) == list(range(1, 90, 10))
    widget.value = replace(widget.value, azimuth=45)
    assert passed(widget) == list(range(0, 90, 11))


def test_the_colours_rise_with_the_statistic(run):
    widget = WellSection(run, ["A", "B"])
    widget.value = replace(widget.value, statistic="mean")
    inside = widget.cells >= 0
    green = (drawn(widget, "cells")["image"][0] >> 8 & 255)[inside]  # rises through viridis
    mean = run.ensemble["v"].mean("realization").to_numpy()[widget.cells[inside]]
    assert (np.diff(green[np.argsort(mean)].astype(int)) >= 0).all()
    assert np.ptp(green) > 50


def test_a_wrong_choice_is_named_and_the_section_stays(run):
    widget = WellSection(run, ["A", "B"])
    widget.value = replace(widget.value, wells=("A", "D"))
    assert "cannot be 'D'" in widget.message
    assert widget.value.wells == ("A", "B")


def test_sliders_call_a_function_and_show_its_error():
    calls = []

    def line(slope=2.0, count=3, name="a"):
        calls.append((slope, count, name))
        return plots.curves({name: ([0, 1], [0, 1 / slope])}, x="x", y="y")

    widget = explore(line, slope=(0.0, 5.0), count=[1, 3, 10], name=["b", "c"])
    widget._controls["count"].value = 10
    widget.value = {"slope": 4.0}
    assert calls == [(2.0, 3, "b"), (2.0, 10, "b"), (4.0, 10, "b")]
    widget._controls["slope"].value = 0.0
    assert "ZeroDivisionError" in widget.message
    assert widget.value == {"slope": 4.0, "count": 10, "name": "b"}
    for keys, message in ({"slop": (0, 1)}, "Did you mean 'slope'"), ({"slope": (1, 0)}, "low"):
        with pytest.raises(geonb.InputError, match=message):
            explore(line, **keys)


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"top": 7.0}, True),
        ({"label": "depth"}, True),
        ({"log": True}, False),
        ({"name": "other"}, False),
        ({"count": 3}, False),
    ],
)
def test_explore_keeps_its_figure_where_it_can_and_shows_what_a_new_one_would(change, kept):
    def lines(top=2.0, label="x", log=False, name="line", count=2):
        each = {f"{name} {n}": ([1, 2, 3], [1, n + 1, top]) for n in range(count)}
        return plots.curves(each, x=label, y="y", logy=log)

    def look(figure):
        data = [{k: list(v) for k, v in r.data_source.data.items()} for r in figure.renderers]
        names = [item.label.value for item in figure.legend[0].items]
        axes = figure.xaxis[0].axis_label, type(figure.y_scale), figure.y_range.end
        return data, names, axes

    choices = {"top": (0.0, 9.0), "label": ["x", "depth"], "name": ["line", "other"]}
    widget = explore(lines, log=False, count=(1, 3), **choices)
    root = widget._output.get_root()
    first = root.select_one({"type": Plot})
    widget.value = change
    assert ((second := root.select_one({"type": Plot})) is first) == kept
    assert look(second) == look(hv.render(lines(**change))) != look(hv.render(lines()))


def test_explore_lets_go_of_old_figures_and_of_what_was_selected():
    def alive():
        gc.collect()
        return sum(isinstance(each, Plot) for each in gc.get_objects())

    widget = explore(lambda top: hv.Points([(0, 0), (1, top)]), top=(1, 9))
    root = widget._output.get_root()
    selected, before = root.select_one({"type": ColumnDataSource}).selected, alive()
    selected.indices = [1]
    for top in range(1, 5):
        widget.value = {"top": top}
    assert alive() <= before + 1
    assert selected.indices == []


def test_explore_gives_a_plot_with_a_stream_a_figure_of_its_own():
    def tapped(top):
        streams.append(hv.streams.Tap(source=(points := hv.Points([(0, 0), (1, top)]))))
        return points

    streams = []
    root = (widget := explore(tapped, top=(1, 9)))._output.get_root()
    first = root.select_one({"type": Plot})
    widget.value = {"top": 2}
    assert root.select_one({"type": Plot}) is not first
