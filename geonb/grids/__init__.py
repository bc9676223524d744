"""Grids of 2-D or 3-D cells: their builders, their geometry and points inside them."""

from geonb.grids.grid import Grid

__all__ = ["Grid"]
