"""Tables and grids in, simulator files out."""

from geonb.io.exporting import export
from geonb.io.grid_files import read_grid
from geonb.io.images import read_training_image
from geonb.io.production import read_production
from geonb.io.tables.columns import numeric_column, text_column
from geonb.io.tables.reading import read_table
from geonb.io.tables.writing import write_table
from geonb.io.well_tests import read_well_test

__all__ = [
    "export",
    "numeric_column",
    "read_grid",
    "read_production",
    "read_table",
    "read_training_image",
    "read_well_test",
    "text_column",
    "write_table",
]
