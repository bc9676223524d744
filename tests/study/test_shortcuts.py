from dataclasses import replace

import numpy as np
import pytest

import geonb
from geonb.study import averages, shortcuts

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")


@pytest.fixture
def study(with_wells, monkeypatch):
    monkeypatch.setattr(shortcuts, "MANY_POINTS", 0)
    properties = dict(with_wells.properties)
    properties["permeability"] = replace(properties["permeability"], average="geometric")
    return replace(with_wells, properties=properties)


def cells(study, **sampling):
    found = geonb.Simulation(replace(study, sampling=geonb.Sampling(**sampling))).realization(0)
    logs = np.log(found.permeability)
    return np.column_stack([found.facies_proportion, found.porosity, logs])


def test_shortcuts_add_little_noise_to_cells_and_no_bias(study):
    truth = cells(study, shortcuts=False, tolerance=0, max_points=512)
    exact, quick = cells(study, shortcuts=False) - truth, cells(study) - truth
    assert not np.array_equal(exact, quick)
    assert (quick.var(axis=0) < exact.var(axis=0) + 0.02 * truth.var(axis=0)).all()
    assert (np.abs(quick.mean(axis=0)) < 4 * quick.std(axis=0) / np.sqrt(len(quick))).all()


def test_shortcuts_do_not_depend_on_the_chunks(study, monkeypatch):
    whole = cells(study)
    monkeypatch.setattr(averages, "CHUNK_POINTS", 1111)
    assert np.array_equal(cells(study), whole)
