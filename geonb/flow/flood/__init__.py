"""Two-phase flow and its adjoint."""
