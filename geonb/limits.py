"""Sizes past which geonb refuses at once, before it allocates. See docs/limits.md."""

from geonb.errors import InputError

LIMITS = {
    "cells": 50_000_000,
    "points": 500_000_000,
    "voxels": 100_000_000,
    "data": 10_000_000,
    "files": 100_000,
    "bytes": 500_000_000,
    "header lines": 10_000,
    "log values": 50_000_000,
    "bytes in a table": 2_000_000_000,
    "columns": 20_000,
    "rows in a sheet": 2**20,  # as in Excel
    "map values": 50_000_000,
    "values": 1_000_000_000,
    "repeats": 400_000_000,  # every corner of the largest grid
    "levels of INCLUDE": 32,
    "included files": 10_000,
    "zones": 500,
    "observations": 100_000,
}


def check_limit(kind: str, count: float, source: str, remedy: str) -> None:
    """Refuse when ``source`` asks for more of ``kind`` than geonb handles."""
    if not count <= LIMITS[kind]:
        raise InputError(
            f"{source}: {count:,.0f} {kind}, but the limit is {LIMITS[kind]:,}. {remedy}"
        )
