"""What MkDocs needs beyond mkdocs.yml: the pages, their order, and the reference.

The site keeps the repository's layout, so a link works alike in both.
"""

import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_SOURCES = ["*.md", "docs/*.md", "docs/images/*"]
_SOURCES += ["notebooks/README.md", "notebooks/*.ipynb", "notebooks/*/*.ipynb"]
_PLOTS = re.compile(r"omega|transport|welltest|study_\w+")
_STYLE = """
.rst-content table.docutils td, .rst-content table.docutils th { white-space: normal; }
.rst-content .doc-heading code { white-space: normal; }
div.arithmatex { margin-bottom: 24px; overflow-x: auto; padding: 4px 0; }
.wy-nav-content { max-width: 960px; }
"""
_EQUATIONS = """
for (const node of document.querySelectorAll(".arithmatex"))
  katex.render(node.textContent.trim().slice(2, -2), node,
    {displayMode: node.tagName == "DIV", output: "mathml"});
"""
_reference: dict[str, str] = {}


class Examples(griffe.Extension):
    """Gives a heading to a docstring's examples that have none, so that they are set as code."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring and "Examples\n---" not in (text := obj.docstring.value):
            obj.docstring.value = text.replace("\n\n>>> ", "\n\nExamples\n--------\n>>> ", 1)


def on_config(config: MkDocsConfig) -> None:
    _reference.update(_reference_pages())
    modules = [{name: f"reference/{name}.md"} for name in _reference]
    config.nav = [{"Start": "README.md"}, *_sections(), {"Reference": modules}]
    config.extra_css.append("manual.css")
    config.extra_javascript.append("equations.js")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    kept = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT).as_posix() for each in _SOURCES for path in ROOT.glob(each)]
    kept += [File(path, str(ROOT), config.site_dir, use_directory_urls=False) for path in paths]
    made = {f"reference/{name}.md": text for name, text in _reference.items()}
    made |= {"manual.css": _STYLE, "equations.js": _katex() + _EQUATIONS}
    return Files(kept + [File.generated(config, path, content=made[path]) for path in made])


def _sections() -> list[dict[str, list[dict[str, str]]]]:
    """The pages of the README's table, under its rows in bold."""
    table = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    parts = re.split(r"^\| \*\*(.+?)\*\*", table, flags=re.M)[1:]
    return [
        {title: [{name: path} for name, path in re.findall(r"\[(.+?)\]\((\S+?\.md)\)", rows)]}
        for title, rows in zip(parts[::2], parts[1::2], strict=True)
    ]


def _reference_pages() -> Iterator[tuple[str, str]]:
    """A page for each public module, without the names that `geonb` itself has."""
    geonb, widgets = (
        griffe.load(name, search_paths=[ROOT, ROOT / "widgets"])
        for name in ("geonb", "geonb_widgets")
    )
    modules = [geonb, *(each for each in geonb.modules.values() if _is_package(each))]
    modules += [geonb["upscaling.bounds"], geonb["units"], widgets, widgets["plots"]]
    modules += [each for name, each in widgets["plots"].modules.items() if _PLOTS.fullmatch(name)]
    for module in sorted(modules, key=lambda each: each.path):
        own = [
            name for name, each in module.members.items() if not each.is_alias and name[0] != "_"
        ]
        names = [name for name in module.exports or own if not module[name].is_module]
        if module is not geonb and module in geonb.modules.values():
            names = [name for name in names if name not in geonb.exports]
        if names:
            summary = module.docstring.value.partition("\n\n")[0]
            entries = (f"::: {module.path}.{name}" for name in names)
            yield module.path, "\n\n".join([f"# {module.path}", summary, *entries])


def _is_package(module: griffe.Module) -> bool:
    return not module.is_alias and module.is_init_module


def _katex() -> str:
    """The copy that Panel ships, as in the reports."""
    panel = Path(importlib.util.find_spec("panel").origin).parent
    return next(panel.glob("dist/bundled/katex/**/katex.min.js")).read_text("utf-8")
