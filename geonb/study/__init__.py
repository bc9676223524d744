"""From a study to an ensemble. The files follow a sample from its well to a cell, in this order.

1. ``stated/``: the `Study`, with gaps, and its file.
2. ``zones``: each zone's cells and coordinates.
3. ``logs/`` places the wells' rows, ``collecting`` checks them, and ``belonging`` gives each its
   zone or leaves it out. ``samples`` gives a zone's places, weights and scores.
4. ``fitting`` and ``fitting_facies`` fill the gaps, with ``trends`` and ``proportions``. The result
   is a ``model``. ``fitting_variograms``, ``property_variograms`` and ``fitting_errors`` say what
   else would fit. ``unstated`` warns of geology that it lacks.
5. ``draws`` picks one of those for a ``realization``: from a place to a facies and scores, which
   ``transforms`` turns into values.
6. ``averages`` reduces a cell's points to its value. ``point_counts`` says how many it needs, and
   ``medium`` is the rock as a calibration sees it. ``cells`` names the results.
   ``flow_cells`` solves for flow instead, in the voxels that ``cell_boxes`` lays out.
7. ``simulation`` is the public face of all that, and ``running`` repeats it into ``storage/``.
8. ``run`` opens the result and ``volumes`` sums it up. ``audit``, ``diagnostics`` and
   ``validation``, with its ``blind_scores``, say how far to trust it.

``match/`` adjusts the realizations of step 5 until the user's own model reproduces observations.
"""

from geonb import old_paths
from geonb.grids.summaries import layer_means
from geonb.study.audit import Audit
from geonb.study.blind_scores import Validation
from geonb.study.demo import demo_study, write_demo
from geonb.study.match.matching import history_match
from geonb.study.match.record import MatchRecord
from geonb.study.run import Run, open_run
from geonb.study.running import simulate
from geonb.study.simulation import Simulation
from geonb.study.stated.holes import Collars, Surveys
from geonb.study.stated.maps import Map
from geonb.study.stated.match import Matching
from geonb.study.stated.rock import Drift, Facies, Property, Sampling, Statistics
from geonb.study.stated.study import Study
from geonb.study.stated.text import rule_text, variogram_text
from geonb.study.stated.wells import Wells
from geonb.study.stated.zone import Zone
from geonb.study.volumes import volumes

__all__ = [
    "Audit",
    "Collars",
    "Drift",
    "Facies",
    "Map",
    "MatchRecord",
    "Matching",
    "Property",
    "Run",
    "Sampling",
    "Simulation",
    "Statistics",
    "Study",
    "Surveys",
    "Validation",
    "Wells",
    "Zone",
    "demo_study",
    "history_match",
    "layer_means",
    "open_run",
    "rule_text",
    "simulate",
    "variogram_text",
    "volumes",
    "write_demo",
]

old_paths.serve(__name__)
