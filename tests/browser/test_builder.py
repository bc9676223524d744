"""StudyBuilder under a real pointer, from uploads to a saved study."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geonb import Study, open_run

from .test_editors import press

pytestmark = pytest.mark.xdist_group("browser")

HEADS = {"P1": (1000, 5000), "P2": (1300, 5050), "P3": (1100, 5300), "P4": (1350, 5280)}
LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
WELL. {name} :
~Curves
DEPT.m :
PHIT.v/v : total porosity
SONIC_POR.v/v : porosity from the sonic log
~A
"""


def write_wells(folder):
    """Logs without a place, and a table of collars whose names no guess would find."""
    rng, depths = np.random.default_rng(0), np.arange(100, 108, 0.5)
    for name in HEADS:
        values = 0.2 + 0.01 * rng.normal(size=(len(depths), 2)).cumsum(axis=0)
        rows = "".join(f"{at} {a:.4f} {b:.4f}\n" for at, (a, b) in zip(depths, values, strict=True))
        (folder / f"{name}.las").write_text(LAS.format(name=name) + rows)
    table = pd.DataFrame([(name, *head, 20) for name, head in HEADS.items()])
    table.to_csv(folder / "heads.csv", header=["Putt", "Ost", "Nord", "KB"], index=False, sep=";")
    return sorted(folder.glob("*.las")), folder / "heads.csv"


def upload(lab, area, caption, files):
    with lab.page.expect_file_chooser() as chooser:
        press(area, caption)
    chooser.value.set_files(files)


def pick(lab, area, label, entry):
    """Open a menu with the pointer, and go down it to an entry."""
    menu = area.get_by_label(label).filter(visible=True).first
    menu.get_by_role("option", name=entry, exact=True).wait_for(state="attached")
    menu.click()
    lab.page.keyboard.type(entry)
    lab.page.keyboard.press("Enter")


def enter(area, label, text):
    box = area.get_by_label(label).filter(visible=True).first
    box.click(click_count=3)
    box.press_sequentially(text)
    box.press("Enter")


def test_from_uploads_to_a_study_that_the_command_runs_alike(lab, tmp_path):
    logs, heads = write_wells(tmp_path)
    home = tmp_path / "own"
    area = lab.execute(1, f"w = StudyBuilder(folder={str(home)!r})\nw")

    upload(lab, area, "Upload well files", logs)
    area.get_by_role("alert").get_by_text("has no place").wait_for()
    area.get_by_text("Column (guess)").wait_for()
    pick(lab, area, "Column", "SONIC_POR")
    lab.expect("'SONIC_POR' in w.text")

    upload(lab, area, "Upload well files", heads)
    area.get_by_text("heads.csv: Read as").wait_for()
    pick(lab, area, "It holds", "Where wells start")
    area.get_by_text("z of the start (guess)").wait_for()
    for label, column in {"Well name": "Putt", "x, east": "Ost", "y, north": "Nord"}.items():
        pick(lab, area, label, column)
        lab.expect(f"{column!r} in w.text")
    area.get_by_text("64 rows with a place in 4 wells").wait_for()
    lab.wait_drawn(area)
    lab.assert_unclipped(area)

    entries = {"Cell size": "150", "At the wells": "80", "Layers": "2", "Realizations": "2"}
    for label, text in entries.items():
        enter(area, label, text)
    lab.expect("w.value and w.value.realizations == 2")
    area.get_by_role("checkbox").first.uncheck()  # the report
    press(area, "Run")
    press(area, "Stop")
    area.get_by_text("Stopped.").wait_for()
    press(area, "Run")
    press(area, "Open the result")
    lab.wait_drawn(area.locator(".GridInspector"))
    press(area, "Save")
    area.get_by_text("Saved").wait_for()

    study = Study.load(saved := home / "study.toml")
    assert study.properties["porosity"].column == "SONIC_POR"
    assert study.grid.bounds[:, 2].tolist() == [20 - 107.5, 20 - 100]
    assert (study.grid.layer.max(), len(list(home.glob("run-*")))) == (1, 1)
    command = ["geonb", "run", saved, "-o", tmp_path / "again", "--no-report"]
    subprocess.run([sys.executable, "-m", *command], check=True)
    ours, again = open_run(home / "run-1").ensemble, open_run(tmp_path / "again").ensemble
    xr.testing.assert_equal(ours, again)
    assert (ours["porosity"].std("realization") > 0).all()


def test_a_file_larger_than_one_message_arrives_whole(lab, tmp_path):
    content = np.random.default_rng(0).bytes(11_000_000)
    (tmp_path / "large.egrid").write_bytes(content)
    area = lab.execute(1, f"w = StudyBuilder(folder={str(tmp_path / 'own')!r})\nw")
    upload(lab, area, "Upload a grid", tmp_path / "large.egrid")
    area.get_by_role("alert").get_by_text("large.egrid").wait_for()
    assert Path(tmp_path, "own/uploads/1/large.egrid").read_bytes() == content
