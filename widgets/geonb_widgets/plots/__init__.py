"""Figures in one look, for notebooks and reports. Each is a HoloViews object."""

from geonb import old_paths
from geonb_widgets.plots.charts import bars, cdfs, crossplot, curves, histogram
from geonb_widgets.plots.layout import row, table
from geonb_widgets.plots.maps import image, layer_map
from geonb_widgets.plots.models import distribution, rule, variogram

__all__ = [
    "bars",
    "cdfs",
    "crossplot",
    "curves",
    "distribution",
    "histogram",
    "image",
    "layer_map",
    "row",
    "rule",
    "table",
    "variogram",
]

old_paths.serve(__name__)
