from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pytest

from geonb import GeonbWarning, InputError
from geonb.assimilation import Localization, enkf, es_mda, predict, rml
from geonb.assimilation.kalman import kalman_update
from geonb.flow import Observations, SimulationError

pytestmark = pytest.mark.filterwarnings("error")

PLACES = np.arange(6.0)
COVARIANCE = 2 * np.exp(-abs(PLACES[:, None] - PLACES) / 3)
ROOT, MEAN = np.linalg.cholesky(COVARIANCE), PLACES / 4
G = np.random.default_rng(0).normal(size=(5, 6))
DATA = Observations([2.0, -1.0, np.nan, 0.5, 3.0], [0.5, 1.0, np.nan, 0.7, 1.5], [1, 1, 2, 3, 4])


@dataclass
class Linear:
    matrix: np.ndarray = field(default_factory=G.copy)
    calls: int = 0
    stop_at: int = -1

    def __call__(self, parameters):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return self.matrix @ parameters

    def gradient(self, parameters, observations):
        values = self(parameters)
        weights = np.nan_to_num((values - observations.values) / observations.errors**2)
        return observations.mismatch(values), weights @ self.matrix


class Restarting(Linear):
    """The same predictions, but after the first step they come from the state alone."""

    def advance(self, parameters, state, since, until):
        state = self(parameters) if state is None else state
        return np.where((DATA.times > since) & (DATA.times <= until), state, np.nan), state


def draw(count, seed=1):
    return MEAN + np.random.default_rng(seed).normal(size=(count, 6)) @ ROOT.T


METHODS = {
    "enkf": enkf,
    "es_mda": es_mda,
    "given inflations": lambda *args, **more: es_mda(*args, steps=[6, 3, 2], **more),
    "rml": lambda *args, **more: rml(*args, root=ROOT, **more),
}


@pytest.mark.parametrize(
    ("name", "model"), [*((name, Linear) for name in METHODS), ("enkf", Restarting)]
)
def test_a_linear_model_gets_its_exact_posterior(name, model):
    count = 800 if name == "rml" else 4000
    match = METHODS[name](model(), draw(count), DATA, seed=2)
    seen, matrix = DATA.without_gaps(), G[DATA.known]
    exact = np.linalg.inv(np.linalg.inv(COVARIANCE) + matrix.T / seen.errors**2 @ matrix)
    mean = MEAN + exact @ matrix.T @ ((seen.values - matrix @ MEAN) / seen.errors**2)
    whitened = np.linalg.solve(np.linalg.cholesky(exact), (match.parameters - mean).T)
    # A gain that is itself estimated adds the data's distance from the prior to the mean's error.
    miss = seen.values - matrix @ MEAN
    surprise = miss @ np.linalg.solve(
        matrix @ COVARIANCE @ matrix.T + np.diag(seen.errors**2), miss
    )
    assert abs(whitened.mean(axis=1)).max() < 4 * np.sqrt((1 + surprise * (name != "rml")) / count)
    assert abs(np.cov(whitened) - np.eye(6)).max() < 4 * np.sqrt(2 / count)
    assert match.forecasts[:, 0] == pytest.approx(match.parameters @ G[2])


@pytest.mark.parametrize("data", [3, 30])
def test_the_update_is_the_textbook_gain(data):
    rng = np.random.default_rng(0)
    ensemble, predicted, misses = (rng.normal(size=(12, n)) for n in (8, data, data))
    joint, taper = np.cov(ensemble.T, predicted.T), rng.random((4, data))
    gain = joint[:8, 8:] @ np.linalg.inv(joint[8:, 8:] + np.eye(data))
    assert kalman_update(ensemble, predicted, misses) == pytest.approx(ensemble + misses @ gain.T)
    local = ensemble + misses @ (gain * np.vstack([taper, taper])).T
    assert kalman_update(ensemble, predicted, misses, taper) == pytest.approx(local)


@pytest.mark.parametrize("method", [enkf, es_mda])
def test_localization_cures_the_collapse_that_is_warned_of(method):
    rng, x = np.random.default_rng(3), np.arange(300.0)
    covariance = np.exp(-abs(x[:, None] - x) / 4)
    root, matrix = np.linalg.cholesky(covariance), np.eye(300)[5::6]
    values = matrix @ root @ rng.normal(size=300) + 0.3 * rng.normal(size=50)
    data, prior = Observations(values, 0.3, np.arange(50) % 5), rng.normal(size=(25, 300)) @ root.T
    gain = covariance @ matrix.T @ np.linalg.inv(matrix @ covariance @ matrix.T + 0.09 * np.eye(50))
    variance = np.diag(covariance - gain @ matrix @ covariance).mean()
    with pytest.warns(GeonbWarning, match="collapsed"):
        plain = method(Linear(matrix), prior, data)
    near = Localization(x[:, None], x[5::6, None], radius=20)
    local = method(Linear(matrix), prior, data, localization=near)
    assert plain.spread.to_frame()["variance"].iloc[-1] < variance / 5
    assert local.spread.to_frame()["variance"].iloc[-1] == pytest.approx(variance, rel=0.3)
    errors = [np.std(match.parameters.mean(axis=0) - gain @ values) for match in (plain, local)]
    assert errors[1] < 0.7 * errors[0]


def test_precise_data_that_rightly_take_all_variance_are_no_collapse():
    match = es_mda(Linear(np.eye(6)), draw(200), Observations(MEAN, 0.01))
    assert match.parameters.std(axis=0) == pytest.approx(0.01, rel=0.3)
    assert not match.spread.collapsed


def test_data_that_no_member_can_reach_are_warned_of():
    with pytest.warns(GeonbWarning, match="misses the data by"):
        es_mda(lambda x: np.tanh(x[:1]), draw(100), Observations([5.0], 0.1))


def test_with_descent_no_member_gets_worse():
    def rough(x):
        return G @ np.floor(x)

    match = es_mda(rough, draw(60), DATA, descent=True)
    assert match.objective == pytest.approx(DATA.mismatch([rough(x) for x in match.parameters]))
    assert (match.objective <= predict(rough, draw(60), DATA).objective).all()
    assert (np.diff(es_mda(rough, draw(60), DATA).history) > 0).any()


@pytest.mark.parametrize("name", METHODS)
def test_an_executor_changes_nothing(name):
    with ThreadPoolExecutor(3) as pool:
        threaded = METHODS[name](Linear(), draw(40), DATA, executor=pool)
    assert (threaded.parameters == METHODS[name](Linear(), draw(40), DATA).parameters).all()


@pytest.mark.parametrize("name", METHODS)
def test_failed_members_are_reported_and_left_out(name):
    prior = draw(40)

    class Fragile(Linear):
        def __call__(self, parameters):
            if (parameters == prior[3]).all():
                raise SimulationError("no convergence")
            return super().__call__(parameters) * (np.nan if (parameters == prior[7]).all() else 1)

    with pytest.warns(GeonbWarning, match="2 of 40 members failed.*Member 3.*no convergence"):
        match = METHODS[name](Fragile(), prior, DATA)
    assert list(match.failures) == [3, 7]
    assert match.members.tolist() == [n for n in range(40) if n not in (3, 7)]
    assert match.predicted == pytest.approx(match.parameters @ G.T)


def test_a_model_that_mostly_fails_stops_the_run():
    with pytest.raises(SimulationError, match=r"21 of 40 members failed.*ZeroDivisionError"):
        es_mda(lambda x: 1 / 0, draw(40), DATA)


@pytest.mark.parametrize(
    ("name", "model", "stop_at"),
    [*((name, Linear, 100) for name in METHODS), ("enkf", Restarting, 60)],
)
def test_an_interrupted_run_resumes_to_the_same_result(name, model, stop_at, tmp_path):
    path, unbroken, resumed = tmp_path / "deep/run.npz", model(), model()
    whole = METHODS[name](unbroken, draw(40), DATA)
    with pytest.raises(KeyboardInterrupt):
        METHODS[name](model(stop_at=stop_at), draw(40), DATA, checkpoint=path)
    match = METHODS[name](resumed, draw(40), DATA, checkpoint=path)
    assert (match.parameters == whole.parameters).all()
    assert match.runs == whole.runs
    assert resumed.calls <= unbroken.calls - 39
    again = model()
    assert (
        METHODS[name](again, draw(40), DATA, checkpoint=path).predicted == whole.predicted
    ).all()
    assert again.calls == 1


def test_a_checkpoint_serves_only_its_own_run(tmp_path):
    path = tmp_path / "run.npz"
    es_mda(Linear(), draw(40), DATA, checkpoint=path)
    saved = path.read_bytes()
    for attempt, message in (
        (lambda: es_mda(Linear(), draw(40), DATA, seed=5, checkpoint=path), "another"),
        (lambda: es_mda(Linear(), draw(40, 2), DATA, checkpoint=path), "another"),
        (lambda: es_mda(Linear(), draw(40), DATA.perturbed(1), checkpoint=path), "another"),
        (lambda: enkf(Linear(), draw(40), DATA, checkpoint=path), "another"),
        (lambda: es_mda(Linear(2 * G), draw(40), DATA, checkpoint=path), "other predictions"),
        (lambda: es_mda(Linear(), draw(40), DATA, checkpoint=path / "x"), "cannot be written"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
    assert path.read_bytes() == saved
    for content in b"", b"my notes", saved[:500]:
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a history-matching checkpoint"):
            es_mda(Linear(), draw(40), DATA, checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: es_mda(Linear(), draw(1), DATA), "2 or more members"),
        (lambda: es_mda(Linear(), draw(9) * np.nan, DATA), "member 0"),
        (lambda: es_mda(Linear(), draw(9), DATA, steps=0), "steps"),
        (lambda: es_mda(Linear(), draw(9), DATA, steps=[1, 1]), "more than once"),
        (lambda: es_mda(Linear(), draw(9), DATA, seed=-1), "seed"),
        (lambda: es_mda(Linear(G[:3]), draw(9), DATA), "must return 5 values"),
        (lambda: es_mda(Linear(), draw(9), DATA, constraint=lambda x: x[:3]), "must return shape"),
        (lambda: enkf(Linear(), draw(9), DATA.values), "must be Observations"),
        (lambda: enkf(Linear(), draw(9), DATA[2:3]), "gap"),
        (
            lambda: enkf(Linear(), draw(9), DATA, localization=Localization([[0]], [[0]], 1)),
            "5 obs",
        ),
        (lambda: Localization([[0, 0]], [[0]], 1), "same number of columns"),
        (lambda: rml(Linear(), draw(9), DATA, root=np.eye(2)), "6 rows"),
        (lambda: rml(np.sin, draw(9), DATA, root=ROOT), "gradient method"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
