"""`history_match`: from a study, a forward function and observations to a matched ensemble."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from geonb.errors import InputError, check_count, noting_warnings, suggestion, warn
from geonb.fields.streams import generator, substream
from geonb.files import refuse_existing
from geonb.flow.flood.observations import Observations
from geonb.io import read_table
from geonb.jit import thread_count
from geonb.limits import check_limit
from geonb.programs import stop_programs
from geonb.simulators.forward import UsersModel
from geonb.simulators.observed import as_table
from geonb.study.match.journal import Journal, journal_path
from geonb.study.match.matched import Matched, as_stored
from geonb.study.match.moving import Mover
from geonb.study.match.record import MatchRecord, failure_table, unpack_record
from geonb.study.match.runs import Forward, Prediction, Runs
from geonb.study.match.smoother import Smoother
from geonb.study.running import check_room, simulate
from geonb.study.simulation import Simulation
from geonb.study.stated.match import ITERATIONS
from geonb.study.stated.study import Study
from geonb.study.storage.inputs import fingerprint
from geonb.study.storage.store import check_free, damaged_parts, open_ensemble, read_inputs

_FEWEST, _ENOUGH = 4, 20  # members
Table: TypeAlias = Observations | pd.DataFrame | str | Path


def history_match(
    study: Study | Simulation,
    forward: Forward | None = None,
    observations: Table | None = None,
    iterations: int | None = None,
    store: str | Path | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """The study's ensemble, with its rock adjusted until a model reproduces the observations.

    ES-MDA shifts the Gaussian fields behind each realization, and the shift is zero at the wells.
    So every member still honours the wells, has sharp facies, and suits each cell's size. Only the
    rock is adjusted: an error in the model's boundaries or rates is made up for in the rock.

    A member whose run fails, or gives NaN or a code such as -1e30 for a matched row, is tried again
    with half its update, and otherwise left out. A warning counts them.

    Parameters
    ----------
    study
        Its ``realizations`` are the members. Take 50 or more.
    forward
        Takes one realization's cells, as `Simulation.realization` gives them, and returns a value
        for each observation. By default the model of the study's ``[match]`` is run.
    observations
        `geonb.flow.Observations`, or a table (a DataFrame or a file) with the columns ``value``
        and ``error``, a standard deviation in the same unit. A row without a value, or marked in a
        column ``held_back``, is predicted but not matched. By default those of ``[match]``.
    iterations
        The number of updates; 8 unless ``[match]`` has another. Each member runs once more.
    store
        Such as "ensemble.zarr". `open_run` then gives the predictions as ``match`` and the matched
        rock as ``simulation``. A match that was cut short resumes, to the same result.
    executor
        Takes the members' runs, and changes no number. Without one, ``forward`` is called for one
        member at a time, and the model of ``[match]`` runs on every core.
    overwrite
        Whether to replace a store, or an unfinished match of something else.

    Returns
    -------
    xarray.Dataset
        Over ``(realization, cell)``, as from `simulate`. Its attribute ``misfit`` has the median
        member's mean squared miss, in errors, at each step, and ``left_out`` the members lost.

    Examples
    --------
    >>> import geonb
    >>> model = geonb.Variogram(geonb.Spherical(sill=1, ranges=300))
    >>> rock = geonb.Property(distribution=geonb.Normal(mean=20, std=4), variogram=model)
    >>> study = Study(geonb.Grid.cartesian((8, 8), (50, 50)), {"clay": rock}, realizations=30)
    >>> seen = Observations([23.0], errors=0.1)
    >>> matched = history_match(study, lambda cells: [cells.clay.mean()], seen, iterations=3)
    >>> round(float(matched.clay.mean()))
    23
    """
    return Problem(study, forward, observations, iterations, executor).solve(store, overwrite)


class Problem:
    """All the inputs of a match, checked. No member has run yet."""

    def __init__(
        self,
        study: Study | Simulation,
        forward: Forward | None = None,
        observations: Table | None = None,
        iterations: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        stated = study.study if isinstance(study, Simulation) else study
        _check(study, stated, forward, observations)
        keys, self._executor, self._own_function = stated.match, executor, forward is not None
        self._iterations = (
            (keys.iterations if keys else ITERATIONS) if iterations is None else iterations
        )
        check_count("iterations", self._iterations, 1, 100)
        with noting_warnings() as self._notes:
            self._table = _observed(stated, observations)
            if forward is None:
                assert keys
                model = UsersModel(Path(keys.model), stated.grid, self._table, keys.time_limit)
                self._table = model.table
            self.prior = study if isinstance(study, Simulation) else Simulation(study)
            digest = hashlib.sha256(fingerprint(self.prior.study, self.prior.samples).encode())
            if forward is None:
                self.prior.calibrate(executor)
                forward = model.forward(self.prior.realization(0))
                digest.update(forward.write.copy.digest.encode())
        self._forward = forward
        digest.update(f"{self._iterations} {self._table.drop(columns='row').to_csv()}".encode())
        self._identity = digest.hexdigest()

    def take_up(self, store: Path) -> xr.Dataset:
        """A store that holds this very match. What is damaged in it needs no simulator again."""
        inputs = read_inputs(store)
        if (record := unpack_record(inputs)) is None or record.identity != self._identity:
            refuse_existing(store, overwrite=False)
        if damaged_parts(store):
            simulate(as_stored(self.prior, inputs), store, self._executor)
        with suppress(InputError):  # that of another match
            Journal(store, self._identity, overwrite=False).clear()
        return open_ensemble(store)

    def solve(self, store: str | Path | None, overwrite: bool) -> xr.Dataset:
        if store is None:
            check_room(self.prior)
        else:
            store = Path(store).expanduser().resolve()
            unfinished = journal_path(store).exists() or damaged_parts(store)
            if store.exists() and unfinished and not overwrite:
                return self.take_up(store)
            check_free(store, overwrite)
        try:
            journal = Journal(store, self._identity, overwrite)
            with _side_by_side(self._executor, wanted=not self._own_function) as executor:
                matched = self._match(journal, executor)
        except OSError as error:
            kept = " Every finished run is kept." * (store is not None)
            raise InputError(
                f"The match stopped: {error}.{kept} Mend the cause, such as a full disk or a "
                "read-only folder, and run it again. Members run in the folder that TMPDIR names."
            ) from None
        ensemble = simulate(matched, store, self._executor, overwrite)
        journal.clear()
        return ensemble

    def _match(self, journal: Journal, executor: Executor | None) -> Matched:
        table, count = self._table, self.prior.study.realizations
        with noting_warnings() as notes:
            if count < _ENOUGH:
                warn(
                    f"{count} members are too few to tell which rock an observation depends on, so "
                    "the match will be poor and its spread unsound. Take 50 `realizations` or more."
                )
            self.prior.calibrate(self._executor)
            mover = Mover(self.prior)
            values, errors = table["value"].to_numpy(), table["error"].to_numpy()
            check_limit(
                "values", count * mover.size, "The shifts of a match", "Take fewer members."
            )
            runs = Runs(
                Prediction(mover.portable(), self._forward, values, errors), journal, executor
            )
            smoother = Smoother(mover, runs, table)
            if self._own_function:
                runs.check_journal(smoother.members())
            smoother.run(self._iterations)
        uses = [smoother.used, np.isnan(values), table["held_back"]]
        use = np.select(uses, ["matched", "forecast", "held back"], "out of reach")
        record = MatchRecord(
            table.drop(columns="held_back").assign(use=use), smoother.prior, smoother.predicted,
            smoother.misfits, smoother.draws, failure_table(smoother.failures),
            [*self._notes, *notes], self._identity,
        )  # fmt: skip
        return Matched(mover, smoother.changes, record)


def _check(given: object, study: Study, forward: object, observations: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"study must be a Study, not {study!r}. Read one with Study.load.")
    if isinstance(given, Matched):
        raise InputError("This simulation is matched already. Match its study to all data at once.")
    if study.match is None and (forward is None or observations is None):
        raise InputError(
            "The study has no [match] table. Add one with the `model` and the `observations`, or "
            "call history_match with a forward function and observations."
        )
    if forward is not None and not callable(forward):
        raise InputError(f"forward must be a function of one realization's cells, not {forward!r}.")
    check_count("For a match, realizations", study.realizations, _FEWEST)


def _observed(study: Study, observations: Table | None) -> pd.DataFrame:
    if observations is None:
        assert study.match
        keys = study.match
        table = as_table(read_table(keys.observations, keys.missing), keys.depth)
        table["held_back"] |= _held_back(table, keys.hold_back, study.seed)
    else:
        table = as_table(observations)
    if not (table["value"].notna() & ~table["held_back"]).any():
        raise InputError("No observation is left to match: each lacks a value, or is held back.")
    return table


def _held_back(table: pd.DataFrame, wanted: float | Sequence[str], seed: int) -> pd.Series:
    """Whole wells, since one row of a series says little that its neighbours do not."""
    if not isinstance(wanted, int | float):
        for name in sorted(set(wanted) - set(wells := table["well"].unique())):
            raise InputError(f"hold_back: no observation is of {name!r}. {suggestion(name, wells)}")
        return table["well"].isin(wanted)
    wells = table.groupby(["well", "x", "y"], dropna=False).ngroup()
    count = wells.nunique()
    order = generator(substream(seed, "held back")).permutation(count)
    return wells.isin(order[: max(round(wanted * count), wanted > 0)])


@contextmanager
def _side_by_side(executor: Executor | None, wanted: bool) -> Iterator[Executor | None]:
    """Without an ``executor``, a thread for each core, each of which waits for a simulator."""
    if executor is not None or not wanted:
        yield executor
        return
    threads: set[int] = set()
    pool = ThreadPoolExecutor(
        thread_count(), initializer=lambda: threads.add(threading.get_ident())
    )
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        closing = threading.Thread(target=pool.shutdown)
        closing.start()
        while closing.is_alive():
            stop_programs(threads)
            closing.join(0.1)
