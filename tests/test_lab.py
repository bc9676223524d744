import socket

import pytest

from geonb import InputError
from geonb.lab import copy_notebooks, launch
from geonb.reports.catalog import list_notebooks, notebook_folder


def test_only_missing_notebooks_are_copied(tmp_path):
    folder = tmp_path / "new" / "folder"
    assert len(copy_notebooks(folder)) == len(list_notebooks())
    assert (folder / "README.md").read_bytes() == (notebook_folder() / "README.md").read_bytes()
    (folder / "start_here.ipynb").write_text("mine")
    (folder / "study_report.ipynb").unlink()
    assert copy_notebooks(folder) == [folder / "study_report.ipynb"]
    assert (folder / "start_here.ipynb").read_text() == "mine"
    shipped = (notebook_folder() / "study_report.ipynb").read_bytes()
    assert (folder / "study_report.ipynb").read_bytes() == shipped


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        launch(tmp_path / "taken", browser=False)
    assert (tmp_path / "taken").read_text() == "mine"


def test_a_port_in_use_is_refused_before_anything_is_copied(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="in use"):
        launch(tmp_path / "lab", port=taken.getsockname()[1], browser=False)
    assert not (tmp_path / "lab").exists()
