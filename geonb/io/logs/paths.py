"""The path of a hole from its deviation survey, by minimum curvature."""

from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray


def directions(inclination: FloatArray, azimuth: FloatArray) -> FloatArray:
    """Unit vectors east, north and up, from degrees off straight down and clockwise from north."""
    tilt, turn = np.radians(inclination), np.radians(azimuth)
    return np.column_stack(
        [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), -np.cos(tilt)]
    )


def doglegs(tangents: FloatArray) -> FloatArray:
    """The angle in radians from each direction to the next."""
    half_chords = np.linalg.norm(np.diff(tangents, axis=0), axis=1) / 2
    return np.asarray(2 * np.arcsin(half_chords.clip(max=1)))


@dataclass(frozen=True, eq=False)
class HolePath:
    """Circular arcs between stations, whose ``depths`` along the hole rise from 0 at the collar.

    Beyond either end it runs straight on.

    >>> quarter = HolePath(np.array([0, 50 * np.pi]), directions([0, 90], [90, 90]))
    >>> quarter.offsets(np.array([50 * np.pi])).round(6).tolist()
    [[100.0, 0.0, -100.0]]
    """

    depths: FloatArray
    tangents: FloatArray

    def offsets(self, depths: FloatArray) -> FloatArray:
        """``(n, 3)`` from the collar, with z up."""
        ends = self.tangents[[0, -1]]
        within = depths.clip(self.depths[0], self.depths[-1])
        beyond = (depths - within)[:, None] * ends[(depths > within).astype(int)]
        if len(self.depths) == 1:
            return np.asarray(beyond)
        first, last = self.tangents[:-1], self.tangents[1:]
        spans, angles = np.diff(self.depths), doglegs(self.tangents)
        legs = spans[:, None] * _arc(first, last, angles, np.ones(len(spans)))
        leg = (np.searchsorted(self.depths, within, "right") - 1).clip(max=len(spans) - 1)
        share = (within - self.depths[leg]) / spans[leg]
        part = spans[leg, None] * _arc(first[leg], last[leg], angles[leg], share)
        return np.asarray((np.cumsum(legs, axis=0) - legs)[leg] + part + beyond)


def _arc(first: FloatArray, last: FloatArray, angle: FloatArray, share: FloatArray) -> FloatArray:
    """The integral of a direction that turns evenly, over a ``share`` of an arc of unit length."""
    angle = np.maximum(angle, 1e-12)
    half = angle * share / 2
    scale = 2 * np.sin(half) / (angle * np.sin(angle))
    return np.asarray(
        (scale * np.sin(angle - half))[:, None] * first + (scale * np.sin(half))[:, None] * last
    )
