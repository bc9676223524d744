import contextlib
import dataclasses

import pytest
from bokeh.core.has_props import HasProps
from bokeh.core.properties import field
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.document import Document
from bokeh.models import CustomJS, Jitter, LinearAxis, Menu, Model, Plot, Range1d, Title
from bokeh.plotting import figure
from bokeh.themes import Theme

import geonb_widgets.base  # noqa: F401  # remembers the defaults


def test_remembered_defaults_give_way_to_themes_and_are_not_shared():
    usual = Title.lookup("text_font_size").class_default(Title)
    assert Title().text_font_size == usual
    document = Document(theme=Theme(json={"attrs": {"Title": {"text_font_size": "31px"}}}))
    document.add_root(plot := Plot(title=Title(text="a")))
    assert (plot.title.text_font_size, Title().text_font_size) == ("31px", usual)
    one, other = LinearAxis(), LinearAxis()
    one.tags.append("own")
    assert (other.tags, one.ticker is other.ticker) == ([], False)
    with pytest.raises(ValueError, match="failed to validate"):
        Title(text=3)


def models_by_reading_everything(value, found):
    if isinstance(value, HasProps):
        if value not in found:
            found.add(value)
            for name in value.properties():
                with contextlib.suppress(UnsetValueError):
                    models_by_reading_everything(getattr(value, name), found)
    elif dataclasses.is_dataclass(value):
        models_by_reading_everything(list(vars(value).values()), found)
    elif isinstance(value, list | tuple | dict):
        for each in value.items() if isinstance(value, dict) else value:
            models_by_reading_everything(each, found)
    return {each for each in found if isinstance(each, Model)}


def test_a_search_finds_the_models_that_reading_every_property_does():
    plots = [figure(title="a") for _ in range(2)]
    dots = [plot.scatter("x", "y", source={"x": [1], "y": [2]}) for plot in plots]
    assert plots[0].references() == models_by_reading_everything(plots[0], set())
    # Each of these was at a default with no model in the first search.
    plot, added = plots[1], [CustomJS(), Jitter(), Range1d(), Menu()]
    plot.js_on_event("tap", added[0])
    dots[1].glyph.size = field("x", added[1])
    plot.extra_x_ranges["other"] = added[2]
    plot.context_menu = added[3]
    del plot.x_scale
    assert set(added) < plot.references() == models_by_reading_everything(plot, set())
