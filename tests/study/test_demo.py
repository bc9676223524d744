"""The first study that anyone sees."""

import geonb
from geonb.errors import noting_warnings
from geonb.study import Study, write_demo


def test_the_demo_deserves_no_warning(tmp_path):
    with noting_warnings() as said:
        study = Study.load(write_demo(tmp_path))
        simulation = geonb.Simulation(study)
        ensemble = geonb.simulate(simulation)
    assert said == ensemble.attrs["warnings"] == []
    # A copy that is pointed at other wells must bring none of this rock along.
    assert study.facies.variogram is None
    assert all(each.variogram is None for each in study.properties.values())
    assert not simulation.audit(48).summary(by_size=False)["refine"].any()
