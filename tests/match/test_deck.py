"""Through the real OPM Flow, on SPE1 with three months of its schedule."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import resfo
import xarray as xr

import geonb
from geonb import InputError
from geonb.simulators.forward import UsersModel
from geonb.simulators.observed import as_table
from geonb.study import Matching

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")


@pytest.fixture(scope="module")
def spe1(shared, tmp_path_factory, opm_flow):
    """The deck, and its own results at each time step."""
    text = (shared / "data/spe9-spe1-decks/SPE1CASE2_2P.DATA").read_text()
    steps = "\nTSTEP\n31 /\nDATES\n1 MAR 2015 /\n/\nTSTEP\n2*15.5 /\nEND\n"
    deck = tmp_path_factory.mktemp("spe1") / "SPE1.DATA"
    deck.write_text(re.sub(r"(?s)\nTSTEP.*", steps, text))
    subprocess.run(
        [opm_flow, deck.name, "--threads-per-process=1"],
        cwd=deck.parent,
        check=True,
        capture_output=True,
    )
    header = {key.strip(): array for key, array in resfo.read(deck.with_suffix(".SMSPEC"))}
    names = [
        f"{word.decode().strip()} {number or well.decode().strip(' :+')}".strip()
        for word, well, number in zip(
            header["KEYWORDS"], header["WGNAMES"], header["NUMS"], strict=True
        )
    ]
    values = [a for key, a in resfo.read(deck.with_suffix(".UNSMRY")) if key.strip() == "PARAMS"]
    return deck, pd.DataFrame(np.array(values, float), columns=names).set_index("TIME")


def predicted(deck, rows):
    grid = geonb.read_grid(deck)
    cells = xr.Dataset({"permeability": ("cell", grid.cell_data["PERMX"], {"units": "mD"})})
    table = as_table(pd.DataFrame(rows).assign(value=1.0, error=1.0))
    return UsersModel(deck, grid, table, 120).forward(cells)(cells)


@pytest.mark.parametrize("bare", [False, True], ids=["as it is", "no SUMMARY, split, not unified"])
def test_the_decks_own_rock_gives_its_own_vectors(spe1, tmp_path, bare):
    deck, own = spe1
    if bare:
        head, _, schedule = re.split(r"\n(?=SUMMARY|SCHEDULE)", deck.read_text())
        (tmp_path / "later.inc").write_text(schedule.removesuffix("END\n"))
        (deck := tmp_path / "my case.data").write_text(
            head.replace("UNIFOUT", "") + "\nINCLUDE\n'later.inc' /\nEND\n"
        )
    x, y, z = geonb.read_grid(deck).centers[-1]
    cases = [
        ({"well": "PROD", "quantity": "WBHP", "date": "2015-02-01"}, own["WBHP PROD"][31]),
        (
            {"well": "inj", "quantity": "wbhp", "time": 90, "unit": "bar"},
            own["WBHP INJ"][90] / 14.503774,
        ),
        ({"well": "INJ", "quantity": "WBHP", "time": 45}, own["WBHP INJ"][[31, 59]].mean()),
        ({"well": "PROD", "quantity": "WOPR", "time": 45, "unit": "stb/d"}, own["WOPR PROD"][59]),
        ({"well": "INJ", "quantity": "WWIT", "time": 0.5}, 500),
        ({"well": "G1", "quantity": "GOPT", "time": 59}, own["WOPT PROD"][59]),  # not in SUMMARY
        ({"quantity": "FOPR", "date": "2015-04-01"}, own["FOPR"][90]),
        ({"quantity": "BPR", "x": x, "y": y, "z": z, "time": 90}, own["BPR 300"][90]),
    ]
    assert predicted(deck, [row for row, _ in cases]) == pytest.approx([v for _, v in cases], 1e-4)


def test_a_shut_wells_zero_is_no_pressure(spe1, tmp_path):
    shut = "\nWELOPEN\n'INJ' 'SHUT' /\n/\nDATES"
    (deck := tmp_path / "SHUT.DATA").write_text(spe1[0].read_text().replace("\nDATES", shut))
    rows = [
        {"well": "INJ", "quantity": name, "time": t} for t in (31, 90) for name in ("WBHP", "WWIR")
    ]
    np.testing.assert_allclose(
        predicted(deck, rows), [spe1[1]["WBHP INJ"][31], 1000, np.nan, 0], 1e-4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"well": "PRODD"}, "index 0: the deck has no well 'PRODD'. Did you mean 'PROD'"),
        ({"quantity": "GOPR"}, "no group 'PROD'"),
        ({"quantity": "WBHP /\nEND"}, "no summary vector"),
        ({"date": "2015-04-02"}, "after the model's last step, which ends at 90 days"),
        ({"date": "2014-12-31"}, "before the model starts"),
        ({"date": ""}, "needs a date"),
        ({"quantity": "BPR", "x": -5, "y": 0, "z": -8350}, "outside the model"),
        ({}, "apt install libopm-simulators-bin"),
    ],
)
def test_a_wrong_row_is_named_before_any_run(spe1, monkeypatch, change, message):
    monkeypatch.setenv("GEONB_FLOW", "absent")
    with pytest.raises(InputError, match=message):
        predicted(spe1[0], [{"well": "PROD", "quantity": "WBHP", "date": "2015-02-01"} | change])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"quantity": "WXYZ"}, "Unknown keyword: WXYZ"), ({"unit": "m"}, "in PSIA")],
)
def test_what_only_flow_can_refuse_is_the_users_mistake_and_no_members(spe1, change, message):
    with pytest.raises(InputError, match=message):
        predicted(spe1[0], [{"well": "PROD", "quantity": "WBHP", "time": 31} | change])


def test_spe1_is_matched_to_its_own_pressures(spe1, tmp_path):
    deck, own = spe1
    rows = [(w, "WBHP", t, own[f"WBHP {w}"][t], 10) for w in ("PROD", "INJ") for t in (31, 59, 90)]
    table = pd.DataFrame(rows, columns=["well", "quantity", "time", "value", "error"])
    table.to_csv(tmp_path / "seen.csv", index=False)
    rock = geonb.Property(
        unit="mD",
        average="geometric",
        distribution=geonb.Log10Normal(2.6, 0.15),
        variogram=geonb.Variogram(geonb.Spherical(1, (15_000, 15_000, 100))),
    )
    keys = Matching(model=deck, observations=tmp_path / "seen.csv", iterations=2)
    study = geonb.Study(geonb.read_grid(deck), {"permeability": rock}, match=keys, realizations=10)
    misfit = geonb.history_match(study).attrs["misfit"]
    assert misfit[-1] < misfit[0] / 5
