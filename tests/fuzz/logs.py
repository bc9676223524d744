"""Logs, surveys and maps."""

import struct

import pandas as pd

import geonb
from tests.fuzz import Target
from tests.io.test_logs import LAS, RMS
from tests.study.test_maps import ESRI, IRAP, MATRIX

COLLARS = pd.DataFrame({"well": ["007"], "x": 0.0, "y": 0.0, "z": 0.0})
SURVEY = "well,md,inc,azi\n007,0,0,0\n007,50,10,40\n007,100,30,45\n"
HEADED = LAS.replace("~Curve", "X.m 1 :\nY.m 2 :\nEKB.ft 3 :\n~Curve")
WORDS = ["nan", "inf", "-1", "0", "1e308", "1e-320", "9" * 20, "-999.25", '"', "\t", ";", ","]
LOG_WORDS = [*WORDS, "~A", "~C", "~P", "~O", "X.m :\n", "Y. :\n", "TVDSS. :\n", "TVD. :\n", "YES"]


def irap_binary():
    records = [
        struct.pack(">2i6f", -996, 2, 0, 10, 0, 10, 10, 10),
        struct.pack(">i3f", 2, 30, 0, 0),
        bytes(28),
        struct.pack(">4f", 1, 2, 3, 1e30),
    ]
    return b"".join(struct.pack(f">i{len(r)}si", len(r), r, len(r)) for r in records)


def read_log(path):
    geonb.Wells(path).points(3)


def read_survey(path):
    table = pd.DataFrame({"well": "007", "md": [10.0, 90.0]})
    geonb.Wells(table, collars=COLLARS, surveys=path).points(3)


def read_map(path):
    for place in ({}, {"origin": (0, 0), "spacing": 1}):
        try:
            return geonb.Map(path, **place)([(1, 1), (105, 205)])
        except geonb.InputError:
            continue


TARGETS = {
    "logs": Target(
        read_log,
        lambda: [HEADED, HEADED.replace("NO", "YES"), HEADED.replace("2.0", "1.2"), RMS],
        ["geonb.io.logs", "geonb.study.logs"],
        words=LOG_WORDS,
    ),
    "surveys": Target(
        read_survey,
        lambda: [SURVEY, SURVEY.replace("inc", "dip")],
        ["geonb.io.logs", "geonb.study.logs"],
        words=WORDS,
    ),
    "maps": Target(
        read_map,
        lambda: [ESRI, IRAP, MATRIX, irap_binary()],
        ["geonb.io.maps", "geonb.study.stated.maps"],
        words=[*WORDS, "dx 1\n", "xllcenter 1\n"],
    ),
}
