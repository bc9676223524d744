"""The notebooks that ship with geonb, and their parameters."""

import ast
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geonb.errors import InputError, check_choice, check_count, suggestion

SCALES = ("quick", "thesis")


def notebook_folder() -> Path:
    """Inside the package once installed from a wheel; beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "notebooks"
    return inside if inside.is_dir() else package.parent / "notebooks"


def list_notebooks() -> dict[str, str]:
    """The title of each shipped notebook, by its name."""
    return {name: title_of(path) for name, path in _shipped().items()}


def find_notebook(name: str | Path) -> Path:
    """A shipped notebook by its name or the last part of it, or any ``.ipynb`` by its path."""
    if Path(name).suffix == ".ipynb" and Path(name).is_file():
        return Path(name)
    shipped = _shipped()
    wanted = Path(name).as_posix().removesuffix(".ipynb")
    matches = [known for known in shipped if f"/{known}".endswith(f"/{wanted}")]
    if len(matches) != 1:
        raise InputError(f"No notebook is named {wanted!r}. {suggestion(wanted, shipped)}")
    return shipped[matches[0]]


def title_of(path: Path) -> str:
    """The first top-level heading."""
    prose = (text for kind, _, text in _cells(path) if kind == "markdown")
    lines = (line for text in prose for line in text.splitlines())
    return next((line[2:].strip() for line in lines if line.startswith("# ")), path.stem)


def defaults_of(path: Path) -> dict[str, object]:
    """What the ``parameters`` cell assigns. A value that is not a literal counts as None."""
    code = "\n".join(text for _, tags, text in _cells(path) if "parameters" in tags)
    defaults = {}
    for line in ast.parse(code).body:
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value is not None:
            target = line.targets[0] if isinstance(line, ast.Assign) else line.target
            if isinstance(target, ast.Name):
                defaults[target.id] = _literal(ast.unparse(line.value))
    return defaults


def checked_parameters(
    given: Mapping[str, object], defaults: Mapping[str, object]
) -> dict[str, object]:
    """``given``, with text from a command line read as the type of each default.

    >>> checked_parameters({"seed": "7", "well": "007"}, {"seed": 1, "well": "A"})
    {'seed': 7, 'well': '007'}
    """
    checked = {}
    for key, value in given.items():
        if key not in defaults:
            hint = suggestion(key, defaults) if defaults else "It has none."
            raise InputError(f"The notebook has no parameter {key!r}. {hint}")
        checked[key] = _converted(key, value, defaults[key])
    if "scale" in checked:
        check_choice("scale", str(checked["scale"]), SCALES)
    if "seed" in checked:
        check_count("seed", checked["seed"], least=0)
    return checked


def _converted(key: str, value: Any, default: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if not isinstance(value, str) or isinstance(default, str | None):
        return list(value) if isinstance(value, tuple) else value
    parsed = _literal(value.title() if isinstance(default, bool) else value)
    alike: dict[type, tuple[type, ...]] = {float: (int,), list: (tuple,), tuple: (list,)}
    if type(parsed) not in (type(default), *alike.get(type(default), ())):
        raise InputError(f"Parameter {key} takes a value like {default!r}, not {value!r}.")
    return list(parsed) if isinstance(parsed, tuple) else parsed


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return None


def _shipped() -> dict[str, Path]:
    folder = notebook_folder()
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*.ipynb")))
    return {
        path.with_suffix("").as_posix(): folder / path
        for path in paths
        if ".ipynb_checkpoints" not in path.parts
    }


def _cells(path: Path) -> list[tuple[str, list[str], str]]:
    try:
        cells = json.loads(path.read_bytes())["cells"]
        return [
            (c["cell_type"], c["metadata"].get("tags", []), "".join(c["source"])) for c in cells
        ]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a notebook. Save it again from JupyterLab.") from None
