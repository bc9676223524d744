"""Where a match changed the rock: its members against the realizations that they began as."""

from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray
from geonb.study.match.matched import Matched
from geonb.study.run import Run

_MOST_MEMBERS = 40  # each costs a realization of the prior


@dataclass(frozen=True, eq=False)
class Change:
    """In each cell, the ``mean`` change and the standard deviation after over that before."""

    label: str
    mean: FloatArray
    spread: FloatArray | None = None


def rock_changes(run: Run) -> dict[str, Change]:
    """For each property, and for the facies the share of each cell that became another one."""
    matched, properties = run.simulation, run.study.properties
    assert isinstance(matched, Matched)
    names = {name: f"{name}_x" if each.directional else name for name, each in properties.items()}
    draws = matched.record.draws[:_MOST_MEMBERS].tolist()
    sums = {name: np.zeros((2, 2, run.grid.n_cells)) for name in names}
    swapped = np.zeros(run.grid.n_cells)
    for number, draw in enumerate(draws):
        pair = matched.prior.realization(draw), run.ensemble.isel(realization=number)
        for name, variable in names.items():
            values = np.array([cells[variable].to_numpy() for cells in pair])
            values = np.log10(values) if properties[name].in_logs else values
            sums[name] += np.array([values, values**2]) / len(draws)
        if matched.model.codes:
            before, after = (cells["facies_proportion"].to_numpy() for cells in pair)
            swapped += np.abs(after - before).sum(axis=1) / 2 / len(draws)
    found = {}
    for name, (means, squares) in sums.items():
        before, after = np.sqrt((squares - means**2).clip(0))
        label = "change of log10" if properties[name].in_logs else "change"
        spread = np.divide(after, before, out=np.ones(len(after)), where=before > 0)
        found[names[name]] = Change(label, means[1] - means[0], spread)
    return found | ({"facies": Change("share changed", swapped)} if matched.model.codes else {})
