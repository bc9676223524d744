"""The papers' stand-in cases, tables and comparisons, for the notebooks and their tests."""
