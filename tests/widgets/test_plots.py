import holoviews as hv
import numpy as np
import pytest
from bokeh.models import ColorBar, GlyphRenderer, ImportedStyleSheet

import geonb
from geonb import Grid, InputError
from geonb_widgets import plots
from geonb_widgets.plots.look import facies_colors

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]


def sources(figure):
    return [r.data_source.data for r in hv.render(figure).renderers if r.visible]


def test_the_first_axis_of_an_image_is_x():
    (data,) = sources(plots.image([[1, 2], [3, 4], [5, 6]], spacing=10, origin=(100, 0)))
    assert data["image"][0].tolist() == [[1, 3, 5], [2, 4, 6]]
    assert (data["x"][0], data["dw"][0], data["dh"][0]) == (100, 30, 20)


def test_a_facies_has_one_colour_whatever_others_are_there():
    for codes in [[1, 3]], [[2, 3]]:
        palette = (
            hv.render(plots.image(codes, facies=True)).select_one(ColorBar).color_mapper.palette
        )
        assert palette[-1] == facies_colors([3])[3]
    assert len(set(facies_colors([1, 13, 25, -11]).values())) == 4


def test_each_polygon_carries_its_own_layers_value():
    grid = Grid.voronoi(SQUARE, 25, top=2, bottom=0, layers=2)
    values = grid.centers[:, 0] + 1000 * grid.layer
    (data,) = sources(plots.layer_map(grid, values, layer=1))
    assert all(min(xs) < z - 1000 < max(xs) for xs, z in zip(data["xs"], data["z"], strict=True))


@pytest.mark.parametrize(
    "build", [Grid.triangular, lambda _, size: Grid.cartesian((500, 50), (0.2, 2))]
)
def test_a_large_grid_becomes_a_raster_of_bounded_size(build):
    grid = build(SQUARE, 2)
    (data,) = sources(plots.layer_map(grid, grid.centers @ [1, 2]))
    centers = (np.arange(400) + 0.5) / 4
    assert data["image"][0] == pytest.approx(centers + 2 * centers[:, None], abs=5)


def test_names_are_neither_tex_nor_templates_nor_html():
    figure = hv.render(
        plots.curves({"a": ([0, 1], [0, 1])}, x="$$x$$", y=r"\(y\)", title="{label}")
    )
    assert "$$" not in figure.xaxis[0].axis_label
    assert r"\(" not in figure.yaxis[0].axis_label
    assert figure.title.text == "{label}"
    assert "<i>" not in plots.table({"<i>": ["<i>"]}, title="<i>").html


def test_a_histogram_shares_out_the_values_that_a_log_axis_can_show():
    (data,) = sources(plots.histogram([0, np.nan, 1, 2, 3, 100], x="K", bins=2, logx=True))
    assert data["top"].tolist() == [75, 25]


def test_a_row_of_every_plot_links_to_no_stylesheet():
    points = np.random.default_rng(0).uniform(1, 100, (60, 2))
    x, y = points.T
    root = plots.row(
        plots.bars({"a": {"x": 1, "y": 20}, "b": {"y": 3}}, y="t", logy=True),
        plots.cdfs({"x": x, "y": y}, x="v"),
        plots.crossplot(x, y, x="x", y="y", log=True),
        plots.distribution(geonb.Normal.fit(x), x, x="v"),
        plots.variogram(geonb.experimental_variogram(points, x), geonb.Variogram(nugget=1)),
        plots.rule(geonb.TruncationRule.thresholds({1: 0.5, 2: 0.5})),
    ).get_root()
    assert len(list(root.select({"type": GlyphRenderer}))) == 12
    assert {sheet.url[:5] for sheet in root.select({"type": ImportedStyleSheet})} == {"data:"}


def test_mismatched_lengths_are_refused():
    with pytest.raises(InputError, match=r"x has shape \(2,\) but y has \(3,\)"):
        plots.curves({"a": ([1, 2], [1, 2, 3])}, x="x", y="y")


def test_each_direction_shows_the_models_range_along_it():
    points = np.random.default_rng(0).uniform(0, 100, (300, 2))
    sample = geonb.experimental_variogram(points, points[:, 0], azimuth=[0, 90], tolerance=1)
    model = geonb.Variogram(geonb.Exponential(1, (60, 20)))
    curves = plots.variogram(sample, model).traverse(specs=[hv.Curve])
    for curve, reach in zip(curves, (60, 20), strict=True):
        assert curve["y"] == pytest.approx(1 - np.exp(-3 * curve["x"] / reach), abs=0.005)


@pytest.mark.parametrize("side", [2, 60], ids=["polygons", "raster"])
def test_a_corner_point_layer_is_mapped_across_its_fault(tmp_path, side):
    half = side * side // 2
    (tmp_path / "a.grdecl").write_text(
        f"DIMENS\n{side} {side} 2/\nDXV\n{side}*10/\nDYV\n{side}*10/\nDZV\n2*1/\n"
        f"TOPS\n{half}*0 {half}*50/\nACTNUM\n0 {4 * half - 1}*1/"
    )
    grid = geonb.read_grid(tmp_path / "a.grdecl")
    (data,) = sources(plots.layer_map(grid, grid.centers[:, 2]))
    shown = np.ravel(data["z"] if side == 2 else data["image"])
    assert set(shown[np.isfinite(shown)]) == {-0.5, -50.5}
