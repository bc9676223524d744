"""The study file, the run that joins the parts, and the ensemble store."""

from geonb.study.audit import Audit
from geonb.study.demo import demo_study, write_demo
from geonb.study.model import Facies, Property, Sampling, Statistics, Study
from geonb.study.run import Run, open_run
from geonb.study.running import simulate
from geonb.study.simulation import Simulation
from geonb.study.wells import Wells
from geonb.study.writing import rule_text, variogram_text

__all__ = [
    "Audit",
    "Facies",
    "Property",
    "Run",
    "Sampling",
    "Simulation",
    "Statistics",
    "Study",
    "Wells",
    "demo_study",
    "open_run",
    "rule_text",
    "simulate",
    "variogram_text",
    "write_demo",
]
