"""The manual's examples run, its study files parse, and its links lead somewhere."""

import dataclasses
import importlib
import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from geonb import Study, geostat
from geonb.study.stated.keys import declared, read_keys

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING", "notebooks/README")
]
PAGES += sorted(ROOT.glob("docs/*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_examples_run_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_study_file_examples_use_real_keys(page):
    for block in blocks(page, "toml"):
        assert read_keys(Study, tomllib.loads(block), Path())


def keys_in(hint):
    if dataclasses.is_dataclass(hint) and hint is not geostat.Variogram:
        for key, (_, inner) in declared(hint).items():
            yield key
            yield from keys_in(inner)
    for inner in get_args(hint):
        yield from keys_in(inner)


def test_every_key_of_a_study_file_is_documented():
    text = (ROOT / "docs/study-file.md").read_text("utf-8")
    models = [*geostat.models.STRUCTURES.values(), *geostat.scores.DISTRIBUTIONS.values()]
    keys = {key for kind in [Study, *models] for key in keys_in(kind)}
    assert {"cell_size", "smoothness", "sweeps"} <= keys
    assert not {key for key in keys if not re.search(rf"\b{key}\b", text)}


def test_links_lead_to_files_and_the_readme_lists_every_page():
    linked = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
        }
        for page in PAGES
    }
    assert not [link for links in linked.values() for link in links if not link.exists()]
    assert set(PAGES[1:]) <= linked[PAGES[0]]


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    packages = [f"geonb.{file.parent.name}" for file in ROOT.glob("geonb/*/__init__.py")]
    for name in ["geonb", *packages, "geonb_widgets", "geonb_widgets.plots"]:
        package = importlib.import_module(name)
        assert set(package.__all__) <= listed
        assert all(hasattr(package, each) for each in package.__all__)
