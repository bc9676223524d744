import importlib
import inspect
import os
import pkgutil
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

from geonb import InputError
from tests import fuzz


def all_targets():
    names = [each.name for each in pkgutil.iter_modules(fuzz.__path__) if each.name[0] != "_"]
    modules = [importlib.import_module(f"tests.fuzz.{name}") for name in names]
    return {name: each for module in modules for name, each in module.TARGETS.items()}


def functions_in(packages):
    """Plain functions and methods alone: numba cannot compile instrumented code."""
    for name, module in list(sys.modules.items()):
        if any(f"{name}.".startswith(f"{package}.") for package in packages):
            for each in vars(module).values():
                if getattr(each, "__module__", None) == name:
                    members = vars(each).values() if inspect.isclass(each) else [each]
                    members = [getattr(member, "__func__", member) for member in members]
                    yield from filter(inspect.isfunction, members)


def attempt(target, content):
    (path := Path(target.name).absolute()).write_bytes(content)
    with suppress(InputError):
        target.read(path)


def search(target, seeds, seconds, folder):
    import atheris

    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
        attempt(target, seed)  # so that imports and compiling are not timed
    quoted = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.words)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in quoted) or '"0"\n')
    for function in set(functions_in(target.modules)):
        atheris.instrument_func(function)
    found, end, count = set(), time.process_time() + seconds, 0

    def one(content):
        nonlocal count
        count += 1
        try:
            attempt(target, content)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [each for each in frames if "site-packages" not in each.filename][-1]
            if (kind := (type(error), last.filename, last.lineno)) not in found:
                found.add(kind)
                (file := folder / f"finding_{len(found)}").write_bytes(content)
                print(f"{file}: {error!r:.200} at {last.filename}:{last.lineno}", flush=True)
        if time.process_time() > end:  # atheris never returns
            print(f"{count:,} inputs, {len(found)} findings", flush=True)
            os._exit(bool(found))

    options = ["-timeout=20", "-rss_limit_mb=2048", "-max_len=8192", "-verbosity=0"]
    options += [f"-dict={folder}/words", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, str(corpus)], one)
    atheris.Fuzz()


def main():
    targets = all_targets()
    if len(sys.argv) != 3 or sys.argv[1] not in targets:
        sys.exit(f"Usage: python -m tests.fuzz {{{','.join(targets)}}} SECONDS|FILE")
    target, amount = targets[sys.argv[1]], sys.argv[2]
    content = None if amount.isdigit() else Path(amount).read_bytes()
    folder = Path(tempfile.mkdtemp(prefix=f"fuzz_{sys.argv[1]}_"))
    (folder / "work").mkdir()
    os.chdir(folder / "work")
    warnings.simplefilter("ignore")
    seeds = [each.encode() if isinstance(each, str) else each for each in target.seeds()]
    if content is None:
        search(target, seeds, int(amount), folder)
    else:
        attempt(target, content)


main()
