"""Whatever a release offered still works. Each listing here was made by ``listing.py`` from one.

A listing is never edited: where a test fails, bring the name back.
"""

import inspect
from inspect import Parameter
from pathlib import Path

import numpy as np
import pytest

import geonb
from tests.released import listing

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
ANY_NUMBER = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def parameters(text):
    names = {}
    exec(f"def function{text}: pass", names)
    return inspect.signature(names["function"]).parameters


def takes_every_call(now, then):
    """Whether each call that the arguments ``then`` took means the same to ``now``."""
    if now == then or not (now and then):
        return now == then or not then
    new, old = parameters(now), parameters(then)
    order, matched = list(new.values()), set()
    for place, each in enumerate(old.values()):
        if each.kind in ANY_NUMBER:
            twin = next((other for other in order if other.kind == each.kind), None)
            fits = twin and (each.kind == Parameter.VAR_KEYWORD or order.index(twin) == place)
        elif each.kind == Parameter.KEYWORD_ONLY:
            twin = new.get(each.name)
            fits = twin and twin.kind in (each.kind, Parameter.POSITIONAL_OR_KEYWORD)
        else:
            twin = order[place] if place < len(order) else None
            fits = twin and twin.kind in POSITIONAL
            if each.kind == Parameter.POSITIONAL_OR_KEYWORD:
                fits = fits and (twin.name, twin.kind) == (each.name, each.kind)
        if not fits or (each.default is ... and twin.default is not ...):
            return False
        matched.add(twin.name)
    added = [each for each in order if each.name not in matched]
    return all(each.default is ... or each.kind in ANY_NUMBER for each in added)


@pytest.mark.parametrize(
    ("now", "works"),
    [
        ("(a, b=..., *, c=...)", True),
        ("(a=..., b=..., d=..., c=..., *, e=..., **more)", True),
        ("(a, d=..., b=..., *, c=...)", False),
        ("(x, b=..., *, c=...)", False),
        ("(a, b, *, c=...)", False),
        ("(a, *, b=..., c=...)", False),
        ("(a, /, b=..., *, c=...)", False),
        ("(a, b=...)", False),
        ("(a, b=..., *, c=..., d)", False),
        ("", False),
    ],
)
def test_which_changes_of_arguments_break_a_call(now, works):
    assert takes_every_call(now, "(a, b=..., *, c=...)") == works


def promised(file, *kinds):
    lines = [[*line.split(" ", 2), ""] for line in file.read_text("utf-8").splitlines()]
    return {line[1]: line[2] for line in lines if line[0] in kinds}


def broken(then, now):
    assert then
    return [
        f"{name}{arguments} is " + (f"now {name}{now[name]}" if name in now else "gone")
        for name, arguments in then.items()
        if name not in now or not takes_every_call(now[name], arguments)
    ]


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.txt")), ids=lambda file: file.stem)
def release(request):
    return request.param


def test_names_arguments_methods_and_attributes(release):
    now = listing.names(promised(release, "import"))
    faults = broken(promised(release, "import", "name"), now)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("kind", "lister"),
    [("command", listing.commands), ("notebook", listing.notebooks), ("key", listing.study_keys)],
)
def test_commands_flags_and_study_keys(release, kind, lister):
    faults = broken(promised(release, kind), lister())
    assert not faults, "\n".join(faults)


def test_a_simulation_still_shows_its_evidence_and_targets():
    facies = geonb.Facies(
        proportions={1: [0.2, 0.6], 2: [0.8, 0.4]},
        variogram=geonb.Variogram(geonb.Gaussian(1, 3)),
    )
    simulation = geonb.Simulation(geonb.Study(geonb.Grid.cartesian((2, 2, 2), 1), facies=facies))
    targets = simulation.targets
    assert targets.mean == pytest.approx([0.4, 0.6])
    assert targets.table[targets.rows, 0] == pytest.approx(np.array([0.2, 0.6])[targets.grid.layer])
    assert simulation.evidence.points.shape == (0, 3)
