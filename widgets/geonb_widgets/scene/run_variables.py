"""What a run knows of its cells beyond the ensemble: its trends, and what a match changed."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import xarray as xr

from geonb.arrays import FloatArray
from geonb.study import Facies, Run
from geonb.study.match.changes import rock_changes
from geonb.study.trends import shift
from geonb_widgets.plots.look import facies_name
from geonb_widgets.scene.variables import Variable

_Found = tuple[str, str, str, Callable[[], FloatArray], bool]  # name, role, unit, values, log


def run_variables(run: Run) -> dict[str, Variable]:
    """Each is computed when it is first shown."""

    def array(values: Callable[[], FloatArray], unit: str) -> xr.DataArray:
        return xr.DataArray(values(), dims="cell", attrs={"units": unit})

    return {
        name: Variable(name, partial(array, values, unit), role, run.grid, {}, in_logs=log)
        for name, role, unit, values, log in (*_trends(run), *_changes(run))
    }


def _trends(run: Run) -> Iterator[_Found]:
    study = run.study
    rocks = [study.rock_in(zone) for zone in study.zones or [""]]
    names = study.facies.names if study.facies else {}
    for name, stated in study.properties.items():
        for code in study.codes or (None,):
            if any(properties[name].within(code).drift for _, properties in rocks):
                within = "" if code is None else f" of {facies_name(code, names)}"
                values = partial(_median, run, name, code)
                yield f"trend of {name}{within}", "trend", stated.unit, values, stated.in_logs
    if any(facies and _varies(facies) for facies, _ in rocks):
        for code in study.codes:
            title = f"expected share of {facies_name(code, names)}"
            yield title, "share", "", partial(_target, run, code), False


def _varies(facies: Facies) -> bool:
    shares = facies.proportions or {}
    listed = isinstance(shares, str) or any(
        isinstance(each, str) or np.ndim(each) for each in shares.values()
    )
    return bool(facies.drift or listed)


def _median(run: Run, name: str, code: int | None) -> FloatArray:
    """The median of a sample at each cell's centre, before any well is heeded."""
    values = np.full(run.grid.n_cells, np.nan)
    for rock in run.simulation.model.rocks:
        if code in (codes := rock.codes or (None,)):
            own, frame = rock.properties[name].marginals[codes.index(code)], rock.frame
            places = frame.places(run.grid.centers[frame.cells])
            scores = shift(own.drift, frame, places, frame.cells) if own.drift else np.zeros(1)
            values[frame.cells] = own.distribution.from_scores(scores)
    return values


def _target(run: Run, code: int) -> FloatArray:
    values = np.where(run.grid.active, 0.0, np.nan)
    for rock in run.simulation.model.rocks:
        if rock.facies and code in rock.codes:
            targets, cells = rock.facies.targets, rock.frame.cells
            values[cells] = targets.table[targets.rows[cells], rock.codes.index(code)]
    return values


def _changes(run: Run) -> Iterator[_Found]:
    if run.match is None:
        return
    changes = cache(partial(rock_changes, run))

    def part(name: str, which: str) -> FloatArray:
        return np.asarray(getattr(changes()[name], which))

    for name, stated in run.study.properties.items():
        key, title = (f"{name}_x", f"{name} along x") if stated.directional else (name, name)
        changed, unit = (f"log10 {title}", "") if stated.in_logs else (title, stated.unit)
        yield f"match: mean change of {changed}", "change", unit, partial(part, key, "mean"), False
        spread = partial(part, key, "spread")
        yield f"match: spread of {title}, after / before", "ratio", "", spread, False
    if run.study.facies:
        swapped = partial(part, "facies", "mean")
        yield "match: share that changed facies", "share", "", swapped, False
