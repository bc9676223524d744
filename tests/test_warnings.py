"""Who hears a warning, and how those of one kind become one."""

import warnings

import pytest

from geonb.errors import (
    GeonbWarning,
    gathering_warnings,
    keeping_warnings,
    listing,
    noting_warnings,
    warn,
    warn_together,
)


def thin(zone):
    warn_together(zone, lambda zones: f"Thin: {listing(zones)}.")


def test_each_kind_is_said_once_with_all_its_cases():
    with keeping_warnings() as said:
        with gathering_warnings():
            for zone in "upper", "middle", "upper", "lower":
                thin(zone)
                warn_together(zone, lambda zones: f"{len(zones)} are dry.")
        thin("alone")
    assert said == ["Thin: upper, middle and lower.", "3 are dry.", "Thin: alone."]


def test_what_is_kept_reaches_nobody_else():
    with warnings.catch_warnings(action="error"), noting_warnings() as outer, gathering_warnings():
        with keeping_warnings() as inner:
            warn("Dropped one.")
            thin("upper")
        assert outer == []
    assert (outer, inner) == ([], ["Dropped one.", "Thin: upper."])
    with pytest.warns(GeonbWarning, match="Dropped"), noting_warnings() as noted:
        warn("Dropped one.")
    assert noted == ["Dropped one."]
