"""Study files."""

from pathlib import Path

import geonb
from geonb.study import Study
from tests.fuzz import Target

STATED = """seed = 1
realizations = 2
[grid]
cartesian = { shape = [3, 3, 2], spacing = [10, 10, 1] }
[wells]
file = "wells.csv"
name = "well"
missing = [-999, "n.d."]
[facies]
column = "rock"
names = { 1 = "sand", 2 = "shale" }
proportions = { 1 = 0.6, 2 = 0.4 }
[properties.k]
column = "k"
average = "calibrated"
distribution = { kind = "lognormal", mean = 100, std = 50 }
variogram = [{ kind = "nugget", sill = 0.1 }, { kind = "spherical", sill = 1, ranges = [9, 5, 1] }]
"""
WORDS = ["nan", "inf", "-1", "1e308", "9" * 20, "true", "[]", "{}", '""', "2020-01-01", "[[wells]]"]
WORDS += ["\\u0000", "[zones.a]", "[maps.a]", "[match]", "[sampling]", "[calibration]", "trend = "]


def seeds():
    Path("wells.csv").write_text("well,x,y,z,rock,k\nA,1,2,1,1,30\nB,20,9,1,2,3\n")
    Path("stated.toml").write_text(STATED)
    yield STATED
    rule = geonb.TruncationRule.thresholds({1: 0.6, 2: 0.4})
    Study.load("stated.toml").save("whole.toml")  # with every default spelt out
    yield Path("whole.toml").read_text() + geonb.study.rule_text(rule)


def read(path):
    # A builder's time follows the count of cells, which has its own limit and test.
    geonb.limits.LIMITS["cells"] = 10_000
    Study.load(path)


TARGETS = {"studies": Target(read, seeds, ["geonb.study.stated"], "study.toml", WORDS)}
