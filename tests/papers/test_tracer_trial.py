from dataclasses import replace

import numpy as np
import pytest

from geonb import CalibrationSettings, units
from geonb.flow import connect, steady_flow, tracer_test
from geonb.study import Simulation
from geonb_papers.mourlanette import aquifers
from geonb_papers.mourlanette.tracer_trial import TracerTrial, median_gaps
from geonb_papers.pyrcz_deutsch.faulted import FAULTS, faulted_grid, pixel_means

TRIAL = replace(aquifers.TRIAL, steps=60)
FINE = aquifers.fine_grid(20, 4)


def simulation(seed=1):
    settings = CalibrationSettings(experiments=4, blocks=16)
    grid = aquifers.fine_grid(40, 2)
    return Simulation(aquifers.aquifer_study(grid, calibration=settings, realizations=2, seed=seed))


def test_the_reference_is_a_tracer_test_on_the_studys_own_field():
    rock = simulation().at(FINE.centers, 1)
    flow = steady_flow(FINE, rock.permeability * units.mD, aquifers.WELLS)
    plain = tracer_test(flow, rock.porosity, "T", TRIAL.duration, None, TRIAL.snapshots, 60)
    result = TRIAL.on_points(simulation(), FINE).isel(realization=1)
    assert result.concentration.values == pytest.approx(plain.concentrations, abs=1e-4)
    pores = (FINE.volumes * rock.porosity.values).reshape(4, -1)
    assert result.plume.values @ pores.sum(0) == pytest.approx(
        plain.snapshots @ pores.ravel(), 1e-4
    )


def test_kept_realizations_serve_only_the_same_fields_grid_and_test(tmp_path, monkeypatch):
    first = TRIAL.on_points(simulation(), FINE, tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(TracerTrial, "_run")
        assert TRIAL.on_points(simulation(), FINE, tmp_path).identical(first)
    next(tmp_path.iterdir()).write_bytes(b"cut short")
    assert TRIAL.on_points(simulation(), FINE, tmp_path).concentration.equals(first.concentration)
    TRIAL.on_points(simulation(seed=2), FINE, tmp_path)
    TRIAL.on_points(simulation(), aquifers.fine_grid(20, 3), tmp_path)
    replace(TRIAL, injector="W1").on_points(simulation(), FINE, tmp_path)
    assert len(list(tmp_path.iterdir())) == 8


@pytest.mark.parametrize("scheme", ["corrected", "upwind"])
def test_a_trial_on_cells_is_a_tracer_test_on_a_realization(scheme):
    study = simulation()
    cells = study.realization(1)
    k = np.column_stack([cells[f"permeability_{axis}"] for axis in "xyz"]) * units.mD
    flow = steady_flow(study.study.grid, k, aquifers.WELLS)
    plain = tracer_test(flow, cells.porosity, "T", TRIAL.duration, steps=60, scheme=scheme)
    result = replace(TRIAL, scheme=scheme).on_cells(study).isel(realization=1)
    assert result.concentration.values == pytest.approx(plain.concentrations, abs=1e-6)


@pytest.mark.parametrize("columns", [60, 300])
def test_centred_wells_stand_at_the_same_place_on_both_grids(columns):
    wells = aquifers.centred_trial(columns).wells
    places = np.array([well.position for well in wells])
    nominal = np.array([well.position for well in aquifers.WELLS])
    assert np.abs(places - nominal).max() <= 1000 / columns + 1e-9
    for grid in aquifers.fine_grid(columns, 1), aquifers.aquifer_grid(200, 10, wells, layers=1):
        plan = connect(grid).plan
        assert plan.centers[plan.locate(places)] == pytest.approx(places, abs=0.1)


def test_gaps_are_shares_of_the_references_peak():
    result = TRIAL.on_points(simulation(), FINE)
    gaps = median_gaps(result * 0.75, result)
    assert gaps.share[["T", "P1"]].tolist() == pytest.approx([0.25, 0.25])
    assert np.isnan(gaps.share["W1"])


def test_the_faulted_polygons_tile_the_square_and_follow_the_faults():
    grid = faulted_grid()
    assert grid.volumes.sum() == pytest.approx(256**2)
    assert pixel_means(grid, np.ones((1, 256**2))) == pytest.approx(1)
    on_fault = np.linspace(*FAULTS[1], 50)[2:-2]
    aside = np.array([0.05, 0])
    assert (grid.locate(on_fault + aside) != grid.locate(on_fault - aside)).all()
