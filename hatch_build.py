"""Puts geonb_papers at the top of the wheel, while the notebooks around it go inside geonb.

Of two nested ``sources`` Hatch applies the outer. A ``force-include`` in pyproject.toml would also
copy the package into an editable install, where the copy would hide later edits.
"""

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Papers(BuildHookInterface):
    def initialize(self, version, build_data):
        if version != "editable":
            build_data["force_include"]["notebooks/geonb_papers"] = "geonb_papers"
