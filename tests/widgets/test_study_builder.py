"""StudyBuilder through its controls. A script has no event loop, so each step waits."""

import asyncio
import base64
import tomllib
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import panel as pn
import pytest

from geonb import InputError, Study
from geonb.study import demo_study, write_demo
from geonb.study.stated.study import as_table
from geonb_widgets import StudyBuilder
from geonb_widgets.builder.choosing import Uploader

STUDIES = "freyberg oilsands oilsands_facies reek regional_aquifer seismic synthetic_blocks utrecht"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def on_show(part, kind):
    if not part.visible or part.styles.get("display") == "none":
        return []
    within = [each for child in getattr(part, "objects", ()) for each in on_show(child, kind)]
    return [part] * isinstance(part, kind) + within


def controls(builder, label):
    found = on_show(builder._view(), pn.widgets.Widget)
    return [each for each in found if each.label.removesuffix(" (guess)") == label]


def control(builder, label):
    return controls(builder, label)[0]


def shown(builder):
    return unescape(" ".join(each.object for each in on_show(builder._view(), pn.pane.HTML)))


def keys(builder):
    return tomllib.loads(builder.text)


def meaning(path):
    return as_table(Study.load(path), lambda file: str(file.resolve()))


def upload(builder, files, piece=10**6):
    uploader = builder._view().select(Uploader)[0]
    for number, (name, content) in enumerate(files.items()):
        for at in range(0, len(content), piece):
            data = base64.b64encode(content[at : at + piece]).decode()
            last = number == len(files) - 1 and at + piece >= len(content)
            uploader._handle_msg(
                {"name": name, "number": number, "at": at, "data": data, "last": last}
            )


def cores(name="cores.csv", **more):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"Hole": np.repeat(list("ABCD"), 6)})
    table["Easting"] = np.repeat([0, 400, 30, 380], 6) + 5000
    table["Northing"] = np.repeat([0, 20, 410, 400], 6) + 8000
    table["TVDSS"] = np.tile(np.arange(100, 106), 4)
    table.assign(**(more or {"PHIE": rng.uniform(0.1, 0.3, 24)})).to_csv(name, index=False)
    return name


def started(*files):
    builder = StudyBuilder()
    builder.add_wells(*files)
    return builder


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
@pytest.mark.parametrize("name", STUDIES.split())
def test_opening_and_saving_a_study_elsewhere_changes_nothing_that_it_means(shared, name):
    original = shared / "studies" / f"{name}.toml"
    builder = StudyBuilder(original)
    assert (builder.problem, builder.text) == ("", original.read_text("utf-8"))
    saved = builder.save("far/away/copy.toml")
    assert meaning(saved) == meaning(original)
    assert saved.read_text("utf-8").count("#") == original.read_text("utf-8").count("#")
    assert "(guess)" not in {each.label[-7:] for each in builder._view().select(pn.widgets.Widget)}


def test_an_edit_keeps_the_comments_and_the_keys_that_have_no_control():
    Path("shares.csv").write_text("a,b\n0.4,0.6\n")
    Path("mine.toml").write_text(
        f"""# Mine
seed = 3  # lucky
[grid.voronoi]
cell_size = 200
boundary = [[4900, 7900], [5500, 7900], [5500, 8500], [4900, 8500]]
[[wells]]
file = "{cores()}"
x = "easting"
y = "northing"
length = false
[facies]
proportions = {{ file = "shares.csv", 1 = "a", 2 = "b" }}
[properties.porosity]
trend = ["x"]
[sampling]
waves = 64
"""
    )
    builder, expected = StudyBuilder("mine.toml"), meaning("mine.toml")
    assert control(builder, "x, east").value == "Easting"
    control(builder, "Seed").value = "4"
    assert "seed = 4  # lucky" in builder.save().read_text()
    assert meaning("mine.toml") == expected | {"seed": 4}
    assert meaning(builder.save("other/mine.toml")) == expected | {"seed": 4}


def test_guesses_are_marked_until_they_are_changed_and_the_grid_follows_the_columns():
    builder = started(cores())
    assert keys(builder)["wells"] == {
        "file": "cores.csv",
        **{"name": "Hole", "x": "Easting", "y": "Northing", "z": "TVDSS", "depth": True},
    }
    assert builder.value.properties["porosity"].column == "PHIE"
    assert builder.value.grid.bounds[:, 2].tolist() == [-105, -100]
    assert control(builder, "Cell size, m").label == "Cell size, m (guess)"

    control(builder, "Cell size, m").value = "100"
    control(builder, "z of the sample").value = ""
    assert control(builder, "Cell size, m").label == "Cell size, m"
    assert control(builder, "x, east").label == "x, east (guess)"
    assert builder.value.grid.dim == 2
    assert keys(builder)["grid"]["voronoi"]["cell_size"] == 100
    assert not Path("geonb-study").exists()


def test_a_column_of_the_wrong_kind_shows_its_cause_and_the_entries_stay():
    builder = started(cores())
    control(builder, "Seed").value = "7"
    control(builder, "Column").value = "Hole"
    assert builder.value is None
    assert "cores.csv, row 2: Hole is" in shown(builder)
    assert control(builder, "Column").value == "Hole"
    control(builder, "Column").value = "PHIE"
    assert (builder.problem, builder.value.seed) == ("", 7)

    control(builder, "Cell size, m").value = "1,5"
    assert "cell_size: must be a number" in builder.problem
    assert control(builder, "Cell size, m").value == "1,5"


def test_an_unreadable_file_shows_its_cause_and_can_be_removed():
    builder = started(cores())
    before = builder.text
    upload(builder, {"old.xls": b"\xd0\xcf\x11\xe0 and so on"})
    assert "old.xls is an old or locked Excel file" in shown(builder)
    control(builder, "Remove file").param.trigger("value")
    assert (builder.text, builder.problem) == (before, "")


def test_a_file_that_changes_on_disk_is_read_again_at_the_next_edit():
    builder = started(cores(Lith=["sand"] * 20 + ["clay"] * 4))
    assert "24 samples: 20 of sand, 4 of clay." in shown(builder)
    cores(Lith=["sand"] * 20 + ["gravel"] * 4)
    control(builder, "Seed").value = "2"
    assert "4 of gravel" in shown(builder)


def test_wells_in_another_unit_are_drawn_beside_the_grid():
    Path("s.toml").write_text("[grid.cartesian]\nshape = [4, 4]\nspacing = 0.1\norigin = [5, 8]")
    builder = StudyBuilder("s.toml")
    builder.add_wells(cores())
    assert "every sample lies outside the grid" in builder.problem
    root = builder._canvas.get_root()
    plan = root.select_one({"name": "builder plan"})
    assert plan.x_range.start < 5 < 5400 < plan.x_range.end
    assert len(root.select_one({"name": "outside"}).data["x"]) == 24


def test_tables_that_name_a_property_differently_each_give_their_own_column():
    builder = started(cores(), cores("more.csv", Poro=0.2, Other=0.3))
    assert keys(builder)["wells"][1]["columns"] == {"porosity": "Poro"}
    control(builder, "File").value = 1
    control(builder, "Column").value = "Other"
    control(builder, "Property").value = "phi"
    assert keys(builder)["properties"] == {"phi": {"column": "PHIE"}}
    assert builder.value.well_tables[1].columns == {"phi": "Other"}
    control(builder, "Column").value = ""
    assert "columns" not in keys(builder)["wells"][1]
    assert "more.csv has no column" in builder.problem  # since it now gives nothing


def test_uploads_stay_in_the_builders_folder_and_replace_nothing(tmp_path):
    content = Path(cores()).read_bytes()
    Path("cores.csv").unlink()
    names = [
        "../../../a.csv",
        str(tmp_path / "a.csv"),
        "..\\..\\b.csv",
        "..",
        "c\0*.csv",
        "d" * 300,
    ]
    builder = StudyBuilder(folder="own")
    upload(builder, dict.fromkeys(names, content), piece=100)
    upload(builder, {"a.csv": content})
    files = [each for each in tmp_path.rglob("*") if each.is_file()]
    assert {each.parent for each in files} == {tmp_path / "own/uploads" / n for n in "12"}
    assert [each.read_bytes() for each in files] == [content] * 7
    assert len(keys(builder)["wells"]) == 7


def test_files_are_chosen_from_a_menu_of_folders():
    Path("data").mkdir()
    cores("data/cores.csv")
    builder = StudyBuilder()
    menu = control(builder, "or choose well files")
    menu.value = menu.options["data/"]
    menu.value = menu.options["cores.csv"]
    assert builder.value.well_tables[0].table.resolve() == Path("data/cores.csv").resolve()


def test_saving_replaces_only_what_the_builder_has_seen():
    builder = started(cores())
    path = builder.save()
    builder.save()
    path.write_text("# edited elsewhere")
    with pytest.raises(InputError, match="exists"):
        builder.save()
    assert path.read_text() == "# edited elsewhere"
    control(builder, "Replace it").param.trigger("value")
    assert Study.load(path).properties["porosity"].column == "PHIE"


def test_text_that_is_not_a_study_stays_and_changes_nothing():
    builder = started(cores())
    control(builder, "Edit as text").value = True
    good = builder._editor.value
    builder._editor.value = good + "\n[sampling]\nwavs = 64\n"
    control(builder, "Apply the text").param.trigger("value")
    assert "Did you mean 'waves'" in shown(builder)
    assert (builder.text, "wavs" in builder._editor.value) == (good, True)
    builder._editor.value = builder._editor.value.replace("wavs", "waves")
    control(builder, "Apply the text").param.trigger("value")
    assert builder.value.sampling.waves == 64


def test_a_failed_run_shows_its_cause_and_the_entries_stay():
    builder = started(cores(PHIE=[0.1, 0.2, 0.3] + [np.nan] * 21))
    before = builder.text
    builder.run()
    assert "The run failed: properties.porosity: 3 samples are too few" in shown(builder)
    assert (builder.text, builder.result) == (before, None)
    assert not control(builder, "Run").disabled


def test_a_report_shows_the_map_and_the_study_file(monkeypatch):
    builder = started(cores())
    monkeypatch.setenv("GEONB_REPORT", "1")
    view = builder.__panel__()
    assert len(view.get_root().select_one({"name": "inside"}).data["x"]) == 24
    assert any("[grid.voronoi]" in each.object for each in view.select(pn.pane.HTML))


def test_a_study_that_is_opened_in_a_notebook_is_checked_before_it_shows(tmp_path):
    async def cell():
        builder = StudyBuilder(write_demo(tmp_path))
        assert builder.value is None
        builder.__panel__()
        return builder.value

    assert list(asyncio.run(cell()).properties) == list(demo_study().properties)


def test_zones_in_another_order_are_checked_anew_and_a_second_click_removes_nothing():
    rows = [(n, n, z, 0.1 + z / n, "up" if z > 2 else "low") for n in (5, 15) for z in (1.5, 2.5)]
    pd.DataFrame(rows, columns=["x", "y", "z", "phi", "zone"]).to_csv("w.csv", index=False)
    start = """grid.cartesian = { shape = [2, 2, 4], spacing = [10, 10, 1] }
        wells = { file = "w.csv", z = "z", zone = "zone" }
        """
    up, low = "zones.up.bottom = 2.0\n", "zones.low.top = 2.0\n"
    Path("s.toml").write_text(start + up + low + "properties.phi.column = 'phi'")
    builder = StudyBuilder("s.toml")
    builder._editor.value = start + low + up + "properties.phi = { column = 'phi', unit = 'v/v' }"
    builder._take_text()
    assert list(builder.value.zones) == ["low", "up"]
    assert "takes 4 samples" in shown(builder)
    assert "disagree" not in shown(builder)
    remove = control(builder, "Remove")
    for _ in range(2):
        remove.param.trigger("value")
    assert not keys(builder).get("properties")


def write_surfaces(base):
    rows = [f"{x},{y},-90,{base}" for x in (4000, 7000) for y in (7000, 9500)]
    Path("surfaces.csv").write_text("\n".join(["x,y,top,base", *rows]))


def write_included(base):
    Path("sizes.inc").write_text(f"DZ\n4*{-90 - base} /\n")


def write_map(base):
    Path("base.asc").write_text(
        f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 12000\n{base} {base}\n{base} {base}"
    )


@pytest.mark.parametrize(
    ("write", "grid"),
    [
        (write_included, "grid.file = 'grid.grdecl'"),
        (
            write_surfaces,
            """[grid.voronoi]
            cell_size = 200
            layers = 1
            surfaces = { file = "surfaces.csv", x = "x", y = "y", top = "top", bottom = "base" }""",
        ),
        (
            write_map,
            """maps.base.file = "base.asc"
            grid.voronoi = { cell_size = 200, layers = 1, top = -90, bottom = "base" }""",
        ),
    ],
    ids=["an included file", "surfaces", "a map"],
)
def test_a_grid_is_made_again_when_any_file_behind_it_has_changed(write, grid):
    Path("grid.grdecl").write_text(
        "DIMENS\n2 2 1 /\nDX\n4*5000 /\nDY\n4*5000 /\nTOPS\n4*90 /\nINCLUDE\n'sizes.inc' /\n"
    )
    write(-110)
    Path("s.toml").write_text(grid)
    builder = StudyBuilder("s.toml")
    builder.add_wells(cores())
    first = builder._found.grid
    assert first.bounds[0, 2] == pytest.approx(-110)
    control(builder, "Seed").value = "2"
    assert builder._found.grid is first
    write(-1200)
    control(builder, "Seed").value = "3"
    assert builder._found.grid.bounds[0, 2] == pytest.approx(-1200)
