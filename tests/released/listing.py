"""Lists what a release promises. In its checkout: ``python tests/released/listing.py > FILE``.

A line is a kind, a name and, for what can be called, its arguments with ``=...`` for a default.
"""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints

# Public as a whole, as are the modules plots.study_* of a run's report.
MODULES = ["geonb.units", "geonb.upscaling.bounds"]
MODULES += [f"geonb_widgets.plots.{name}" for name in ["omega", "transport", "welltest"]]
OPERATORS = {f"__{name}__" for name in ["call", "len", "iter", "getitem", "add", "mul", "rmul"]}


def code_of(file):
    """The Python in a notebook, a page of the manual or a script."""
    text = file.read_text("utf-8")
    if file.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    if file.suffix == ".md":
        return "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    return text


def names_used(file):
    """Each dotted name of our packages that a file imports, or reaches through an import."""
    nodes, bound, used = list(ast.walk(ast.parse(code_of(file)))), {}, set()
    for node in nodes:
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            if isinstance(node, ast.ImportFrom):
                name = bound[alias.asname or alias.name] = f"{node.module}.{alias.name}"
            else:
                name, top = alias.name, alias.name.split(".")[0]
                bound[alias.asname or top] = name if alias.asname else top
            used.add(name)
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in bound and re.fullmatch(r"[\w.]+", rest):
                used.add(f"{bound[first]}.{rest}")
    return {name for name in used if name.startswith("geonb")}


def resolve(name):
    """What ``from a.b import c`` gives, or an attribute of that."""
    owner, _, last = name.rpartition(".")
    if not owner:
        return import_module(name)
    parent = resolve(owner)
    if hasattr(parent, "__path__") and not hasattr(parent, last):
        return import_module(name)
    return getattr(parent, last)


def owner_of(name):
    """The name up to its first part that is no module."""
    parts = name.split(".")
    heads = (".".join(parts[:count]) for count in range(1, len(parts)))
    return next((head for head in heads if not inspect.ismodule(resolve(head))), name)


def public_names(root):
    """What docs/api.md promises: every ``__all__``, and the modules that count as one name."""
    packages = [f"geonb.{file.parent.name}" for file in root.glob("geonb/*/__init__.py")]
    names = set()
    for package in ["geonb", *packages, "geonb_widgets", "geonb_widgets.plots"]:
        names |= {
            package,
            *(f"{package}.{name}" for name in getattr(resolve(package), "__all__", ())),
        }
    of_reports = root.glob("widgets/geonb_widgets/plots/study_*.py")
    for module in MODULES + [f"geonb_widgets.plots.{file.stem}" for file in of_reports]:
        names |= {module, *(f"{module}.{name}" for name in _defined_in(resolve(module)))}
    return names


def _defined_in(module):
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and (isinstance(value, float) or getattr(value, "__module__", "") == module.__name__)
    ]


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("geonb")


def _text(parameters):
    bare = [
        Parameter(each.name, each.kind, default=each.empty if each.default is each.empty else ...)
        for each in parameters
    ]
    return str(Signature(bare)).replace("Ellipsis", "...")


def _arguments(function, skip=0):
    try:
        return _text(list(inspect.signature(function).parameters.values())[skip:])
    except (TypeError, ValueError):  # it cannot be called, or is an exception
        return ""


def _members(kind):
    """The public methods and attributes that our own classes give a type."""
    found = set()
    for base in filter(_is_ours, kind.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        found |= {
            node.attr
            for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base))))
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value) == "self"
        }
    return sorted(name for name in found if not name.startswith("_") or name in OPERATORS)


def _result(function):
    try:
        return get_type_hints(getattr(function, "fget", None) or function).get("return")
    except (NameError, TypeError):
        return None


def describe(name, value, known):
    """A name's arguments, its members', and those of a result whose class is not ``known``."""
    lines = {name: _arguments(value) if inspect.isroutine(value) or _is_ours(value) else ""}
    if inspect.isfunction(value) and _is_ours(kind := _result(value)) and kind not in known:
        name, value = f"{name}()", kind
    for member in _members(value) if _is_ours(value) else ():
        static = inspect.getattr_static(value, member, None)
        if inspect.isfunction(static):
            lines[f"{name}.{member}"] = _arguments(static, skip=1)
        elif isinstance(static, classmethod | staticmethod):
            lines[f"{name}.{member}"] = _arguments(getattr(value, member))
        else:
            lines[f"{name}.{member}"] = ""
    return lines


def commands():
    """Each command with its arguments, and each flag, with ``=`` if it takes a value."""
    from typer.main import get_command

    from geonb.cli import app

    main, lines = get_command(app), {}
    for name, command in {"geonb": main, **main.commands}.items():
        parameters = []
        for each in sorted(command.params, key=lambda each: each.param_type_name):
            default = Parameter.empty if each.required else ...
            if each.param_type_name == "argument":
                word, kind = f"word{len(parameters) + 1}", Parameter.POSITIONAL_ONLY
            else:
                word, kind = each.opts[0].strip("-").replace("-", "_"), Parameter.KEYWORD_ONLY
                lines |= {f"{name}:{flag}{'=' * (not each.is_flag)}": "" for flag in each.opts}
            parameters.append(Parameter(word, kind, default=default))
        lines[name] = _text(parameters)
    return lines


def notebooks():
    """What ``geonb notebook NAME -p KEY`` takes."""
    from geonb.reports.catalog import defaults_of, list_notebooks, notebook_folder

    return {
        f"{name}:{key}": ""
        for name in list_notebooks()
        for key in defaults_of(notebook_folder() / f"{name}.ipynb")
    }


def keys_under(hint, fields_of, place=""):
    """Each key with each type that it takes. ``fields_of`` gives a table's keys, or None."""
    origin, inner = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        for each in inner:
            yield from keys_under(each, fields_of, place)
    elif origin in (list, tuple, Sequence):
        yield from keys_under(inner[0], fields_of, f"{place}[]")
    elif origin in (dict, Mapping):
        yield from keys_under(inner[1], fields_of, f"{place}.*")
    elif (fields := fields_of(hint)) is not None:
        for key, each in fields:
            yield from keys_under(each, fields_of, f"{place}{key}")
    elif hint is not NoneType:
        yield f"{place[1:]}:{'str' if hint is Path else hint.__name__}"


def study_keys():
    from geonb import Study, TruncationRule, Variogram, geostat
    from geonb.study.stated import keys

    families = {
        "[]": [*geostat.models.STRUCTURES.values(), keys._Nugget],
        "": geostat.scores.DISTRIBUTIONS.values(),
    }

    def fields_of(hint):
        if hint in (Variogram, geostat.Distribution):
            mark = "[]" * (hint is Variogram)
            return [(f"{mark}.kind", str), *((mark, each) for each in families[mark])]
        hint = keys._Rule if hint is TruncationRule else hint
        if dataclasses.is_dataclass(hint):
            return [(f".{key}", each) for key, (_, each) in keys.declared(hint).items()]
        return None

    return dict.fromkeys(["version:int", *keys_under(Study, fields_of)], "")


def names(roots):
    """The lines of names that resolve."""
    values, lines = {}, {}
    for name in roots:
        try:
            values[name] = resolve(name)
        except (AttributeError, ImportError):
            continue
    known = [value for value in values.values() if inspect.isclass(value)]
    for name, value in values.items():
        lines |= describe(name, value, known)
    return lines


def main(root, keys=study_keys):
    files = [*root.glob("notebooks/**/*.ipynb"), *root.glob("docs/*.md"), root / "README.md"]
    roots = public_names(root) | {owner_of(name) for file in files for name in names_used(file)}
    parts = {"name": names(roots), "command": commands(), "notebook": notebooks(), "key": keys()}
    for kind, lines in parts.items():
        for name, arguments in sorted(lines.items()):
            label = "import" if kind == "name" and name in roots else kind
            print(f"{label} {name} {arguments}".strip())


if __name__ == "__main__":
    main(Path.cwd())
