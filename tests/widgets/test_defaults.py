import pytest
from bokeh.document import Document
from bokeh.models import LinearAxis, Plot, Title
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
