"""Tables and grids in, simulator files out."""

from geonb.io.columns import locate_row, numeric_column, text_column
from geonb.io.tables import read_table
from geonb.io.text import read_text

__all__ = ["locate_row", "numeric_column", "read_table", "read_text", "text_column"]
