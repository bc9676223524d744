import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonb import Grid, Lognormal, Spherical, Variogram
from geonb.welltest import Ellipse, RadialProfile, WellTest
from geonb.welltest.averages import RingModel
from geonb.welltest.cooling import equal_weights, starting_temperature
from geonb.welltest.energy import Field
from geonb.welltest.inputs import constrain, hard_data
from geonb.welltest.lags import choose_lags, lag_variogram
from geonb.welltest.rings import plan_of

K = 5e-14
GRID = Grid.cartesian((7, 6), (10, 12))
FREE = 40
LAGS = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, -1), (-3, 0), (6, 5), (0, -5)]


def make_field(conditions, average="geometric", logarithmic=False, two_point=True):
    tests = [
        WellTest([50, 200, 500], [K, 2 * K, K], conditions),
        WellTest([20, 100], [K, K / 2], conditions, (15, 30), producing_time=300),
        RadialProfile([8, 14], [K, 3 * K], (55, 50), inner_radius=2),
    ]
    rings = RingModel.build(GRID, tests, average, Ellipse(1.5, 60))
    hard = hard_data(GRID, [(35, 40), (1, 1)], [K, 9 * K])
    variogram = Variogram(Spherical(0.7 if logarithmic else K**2, 40))
    constraints = constrain(GRID, Lognormal(K, K), variogram, rings, hard, logarithmic, LAGS)
    return Field(constraints, np.random.default_rng(0).random(42), two_point)


@settings(max_examples=60)
@given(
    average=st.sampled_from(["harmonic", "geometric", "arithmetic"]),
    logarithmic=st.booleans(),
    two_point=st.booleans(),
    swaps=st.lists(
        st.tuples(
            st.integers(0, FREE - 1),
            st.integers(-FREE, FREE),
            st.sampled_from([-np.inf, 0, np.inf]),
        ),
        min_size=1,
        max_size=80,
    ),
)
def test_incremental_energies_equal_a_full_recomputation(
    conditions, average, logarithmic, two_point, swaps
):
    field = make_field(conditions, average, logarithmic, two_point)
    before = field.permeability
    field.swap(np.ones(2), *columns(swaps))
    after = field.permeability
    assert field.energies == pytest.approx(field.constraints.energies(after), rel=1e-5)
    assert (after[field.constraints.fixed] == [9 * K, K]).all()
    if two_point:
        assert (np.sort(after) == np.sort(before)).all()


def columns(swaps):
    picks, jumps, allowances = zip(*swaps, strict=True)
    return np.array(picks), np.array(jumps), np.array(allowances, dtype=float)


def test_every_pair_of_cells_swaps_rightly_even_one_lag_apart(conditions):
    field = make_field(conditions)
    free = field.constraints.layout.free
    for first, second in zip(*np.triu_indices(FREE), strict=True):
        expected, pair = field.permeability, free[[first, second]]
        expected[pair] = expected[pair[::-1]]
        jump = int(np.diff(field.sums.ranks[pair])[0])
        _, energies = field.swap(np.ones(2), *columns([(first, jump, np.inf)]))
        assert (field.permeability == expected).all()
        assert energies[0] == pytest.approx(field.constraints.energies(expected), rel=1e-5)


def test_a_million_swaps_leave_no_drift(conditions):
    field, rng = make_field(conditions, "harmonic"), np.random.default_rng(0)
    field.swap(np.ones(2), *field.propose(rng, 10**6, FREE), rng.standard_exponential(10**6))
    assert field.energies == pytest.approx(field.constraints.energies(field.permeability), rel=1e-5)


def test_weights_even_the_changes_and_the_temperature_gives_its_acceptance(conditions):
    changes = make_field(conditions).probe(np.random.default_rng(0), 5000, FREE)
    weighted = changes * equal_weights(changes)
    assert np.abs(weighted).mean(axis=0) == pytest.approx([1, 1])
    rises = np.array([-1.0, 3.0, 3.0, 3.0])
    assert np.exp(-rises.clip(0) / starting_temperature(rises, 0.9)).mean() == pytest.approx(0.9)


def test_the_lag_variogram_is_that_of_all_pairs():
    values = np.random.default_rng(0).normal(size=42)
    steps = ((GRID.centers[:, None] - GRID.centers) / (10, 12)).round()
    halves = (values[:, None] - values) ** 2 / 2
    expected = [halves[(steps == lag).all(axis=2)].mean() for lag in LAGS]
    assert lag_variogram(values, (7, 6), np.array(LAGS)) == pytest.approx(expected)


def test_lags_are_distinct_and_include_an_oblique_major_axis():
    plan = plan_of(Grid.cartesian((90, 90), (1, 1)))
    assert len(choose_lags(plan, Variogram(Spherical(1, 17)))) == 40
    lags = choose_lags(plan, Variogram(Spherical(1, (40, 5), azimuth=27))).tolist()
    assert [1, 2] in lags
    assert len(set(map(tuple, lags))) == len(lags)
