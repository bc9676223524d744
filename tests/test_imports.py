"""Who may import what. ``make lint`` holds the order of the layers."""

import graphlib
from pathlib import Path

import grimp

from tests.released import listing

ROOT = Path(__file__).parents[1]
READ_BY_USERS = [
    *ROOT.glob("notebooks/**/[!.]*.ipynb"),
    *ROOT.glob("docs/*.md"),
    ROOT / "README.md",
]


def used_in(files):
    shown = [file for file in files if ".ipynb_checkpoints" not in file.parts]
    return {(file.name, name) for file in shown for name in listing.names_used(file)}


def test_no_modules_import_each_other_in_a_circle_even_inside_functions():
    graph = grimp.build_graph("geonb", "geonb_papers", "geonb_widgets", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "geonb.lab" in imports["geonb.cli"]  # which it does only inside a command
    graphlib.TopologicalSorter(imports).prepare()  # its error lists the circle


def test_notebooks_and_docs_use_only_public_names_and_the_papers_package():
    public, used = listing.public_names(ROOT), used_in(READ_BY_USERS)
    assert ("start_here.ipynb", "geonb.simulate") in used
    assert not {
        (file, name)
        for file, name in used
        if not name.startswith("geonb_papers") and listing.owner_of(name) not in public
    }


def test_what_notebooks_docs_and_benchmarks_import_exists():
    for _, name in used_in([*READ_BY_USERS, *ROOT.glob("benchmarks/*.py")]):
        listing.resolve(listing.owner_of(name))
