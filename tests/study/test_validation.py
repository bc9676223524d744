from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geonb
from geonb import Facies, GeonbWarning, InputError, Property, Simulation, Study, Wells
from geonb.cli import app
from geonb.study import Validation

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = geonb.Grid.cartesian((4, 4, 2), (100, 100, 10))
MODEL = geonb.Variogram(geonb.Spherical(1, (300, 300, 1.5)))
LIGHT = geonb.Sampling(waves=100)


@pytest.fixture(scope="module")
def logs():
    heads = 50 + 100 * np.indices((4, 4)).reshape(2, -1).T
    points = np.array([(x, y, z) for x, y in heads for z in np.arange(0.5, 20)])
    value, latent = (geonb.GaussianField(MODEL, seed=n)(points) for n in range(2))
    table = pd.DataFrame(points, columns=list("xyz"))
    return table.assign(v=value, f=1 + (latent > 0), well=[f"W{n // 20}" for n in range(320)])


def simulation(table, name="well", **keys):
    each = Property(column="v", **{"variogram": MODEL} | keys)
    return Simulation(Study(GRID, {"v": each}, wells=Wells(table, name=name), sampling=LIGHT))


@pytest.fixture(scope="module")
def true(logs):
    return simulation(logs, distribution=geonb.Normal(0, 1)).validate(16)


def test_the_true_model_has_the_error_of_kriging_and_an_honest_spread(logs, true):
    points = logs[list("xyz")].to_numpy()
    precision, misses = np.linalg.inv(MODEL.covariance(points[:, None] - points)), []
    for rows in np.arange(320).reshape(16, 20):
        misses.append(np.linalg.solve(precision[np.ix_(rows, rows)], (precision @ logs.v)[rows]))
    plain = [logs.v[logs.well != well].mean() - part.v for well, part in logs.groupby("well")]
    found = true.summary.loc["v"]
    assert found["error"] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.05)
    assert found["plain error"] == pytest.approx(np.sqrt(np.mean(np.square(plain))))
    assert true.coverage["v"].to_numpy() == pytest.approx(true.coverage.index, abs=0.07)


def test_a_model_that_is_too_smooth_shows_as_too_narrow(logs):
    smooth = geonb.Variogram(geonb.Spherical(1, (3000, 3000, 1.5)))
    assert simulation(logs, variogram=smooth).validate(4, 9).summary["held"]["v"] < 0.5


def test_a_bad_well_is_named_and_has_no_say_in_its_own_prediction(logs):
    spoilt = logs.assign(v=logs.v + 50 * (logs.well == "W5"))
    result = simulation(spoilt).validate(4, 9)
    worst = result.wells.iloc[0]
    assert (worst["well"], worst["held"]) == ("W5", 0)
    assert worst["bias"] == pytest.approx(-50, abs=1)
    assert "wells: W5, " in repr(result)


def test_facies_are_scored_against_their_plain_shares(logs):
    facies = Facies(column="f", variogram=MODEL, sweeps=20)
    study = Study(GRID, wells=Wells(logs), facies=facies, sampling=LIGHT)
    with ThreadPoolExecutor(2) as pool:
        result = Simulation(study).validate(3, 9, pool)
    pd.testing.assert_frame_equal(result.samples, Simulation(study).validate(3, 9).samples)
    found, share = result.summary.loc["facies"], (logs.f == 1).mean()
    assert found["plain error"] == pytest.approx(2 * share * (1 - share), abs=0.02)
    assert found["error"] < 0.9 * found["plain error"]
    assert found["right"] > found["plain right"]
    assert found["wells"] == 16
    assert "at (50, 150)" in set(result.wells["well"])


def test_a_result_is_saved_whole(true, tmp_path):
    true.save(tmp_path)
    pd.testing.assert_frame_equal(Validation.load(tmp_path).summary, true.summary)
    with pytest.raises(InputError, match="exists"):
        true.save(tmp_path)


def test_what_limits_the_test_is_said(logs):
    with pytest.raises(InputError, match="needs two"):
        simulation(logs[:20]).validate()
    with pytest.raises(InputError, match="folds must be a whole number from 2 to 16"):
        simulation(logs).validate(17)
    with pytest.warns(GeonbWarning, match="Without W0 the study cannot be fitted.*5 samples"):
        assert len(simulation(logs[:25]).validate(realizations=9).samples) == 5
    with pytest.warns(GeonbWarning, match="holds the fits to all wells"):
        Simulation(simulation(logs).study).validate(2, 9)
    bare = Property(distribution=geonb.Normal(0, 1), variogram=MODEL)
    with pytest.raises(InputError, match="needs wells"):
        Simulation(replace(simulation(logs).study, properties={"v": bare}, wells=None)).validate()


def test_validate_writes_scores_and_a_report_in_which_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"<b>{well},{x},{y},{z},{np.sin(x + y + z):.3f}"
        for well, (x, y) in zip("ABC", [(5, 5), (35, 10), (20, 35)], strict=True)
        for z in range(1, 13)
    ]
    (tmp_path / "logs.csv").write_text("\n".join(["well,x,y,z,v", *rows]))
    (tmp_path / "wells.toml").write_text(
        "grid.cartesian = { shape = [4, 4, 2], spacing = [10, 10, 7] }\n"
        'wells = { file = "logs.csv", name = "well" }\nproperties.v.column = "v"\n'
    )
    words = ["validate", "wells.toml", "-o", "blind", "--realizations", "9"]
    said = CliRunner().invoke(app, words, catch_exceptions=False).output
    assert "for the plain mean; P10 to P90 holds" in said
    page = (tmp_path / "blind" / "validation.html").read_text("utf-8")
    assert "&lt;b&gt;A" in page
    assert "Coverage" in page
    assert len(geonb.read_table(tmp_path / "blind" / "validation.csv")) == 36
    with pytest.raises(InputError, match="--overwrite"):
        CliRunner().invoke(app, words, catch_exceptions=False)
