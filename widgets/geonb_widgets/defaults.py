"""Bokeh works out a property's default anew at each reading, which slows all drawing.

It reads every property of a model to make it, to send it, and each of a dozen times that an output
is searched for its models. The changes here use its private names, and alter no result.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import bokeh
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.model import util

# A later Bokeh's names may mean something else, so it stays as it is.
TRIED = tuple(map(int, bokeh.__version__.split(".")[:2])) <= (3, 9)
_PLAIN = (type(None), str, int, float)


def remember_defaults() -> None:
    if TRIED:
        _keep_plain_defaults(PropertyDescriptor, HasProps)
        _search_no_defaults(util)


def _keep_plain_defaults(descriptor: Any, base: Any) -> None:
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
    base.themed_values = lambda model: vars(model).get("__themed_values__")
    overridden: Any = cache(base._overridden_defaults.__func__)
    base._overridden_defaults = classmethod(overridden)


def _search_no_defaults(module: Any) -> None:
    """Pass over the properties that are at a default which is fixed and holds no model."""
    search_all = module.visit_immediate_value_references
    search = module.visit_value_and_its_immediate_references
    barren: dict[type, set[str]] = {}

    def search_some(model: Any, visitor: Callable[[Any], None]) -> None:
        if not isinstance(model, HasProps) or model.themed_values():
            search_all(model, visitor)
            return
        own, made = model._property_values, model._unstable_default_values
        skipped = barren.setdefault(type(model), set())
        for name in model.properties_with_refs():
            if name in own or name in made:
                value = own[name] if name in own else made[name]
                if value if isinstance(value, list | dict) else not isinstance(value, _PLAIN):
                    search(value, visitor)
            elif name not in skipped:
                found: list[object] = []
                search(value := getattr(model, name), found.append)
                search(value, visitor)
                if not (found or name in made):
                    skipped.add(name)

    module.visit_immediate_value_references = search_some
