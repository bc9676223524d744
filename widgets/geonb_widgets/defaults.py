"""Bokeh works out a property's default anew at each reading, which slows all drawing."""

from contextlib import suppress
from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor

_PLAIN = (type(None), str, int, float)


def remember_defaults() -> None:
    """Keep each class's plain defaults. A Bokeh without these private names stays as it is."""
    descriptor: Any = PropertyDescriptor
    with suppress(AttributeError):
        work_out, check = descriptor._get_default, descriptor.has_unstable_default
        plain: dict[tuple[type, str], object] = {}
        unstable: dict[tuple[type, str], bool] = {}

        def is_unstable(self: Any, model: Any) -> bool:
            if (key := (type(model), self.name)) not in unstable:
                unstable[key] = check(self, model)
            return unstable[key]

        def default(self: Any, model: Any) -> object:
            if self.name in (model.themed_values() or ()):
                return work_out(self, model)
            if (key := (type(model), self.name)) in plain:
                return plain[key]
            value = work_out(self, model)
            if isinstance(value, _PLAIN) and not is_unstable(self, model):
                plain[key] = value
            return value

        descriptor._get_default, descriptor.has_unstable_default = default, is_unstable
