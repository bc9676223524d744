"""OPM Flow as the simulator of a water flood."""

import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, check_number, check_type, warn
from geonb.flow.flood.opm_deck import step_ends, write_deck
from geonb.flow.flood.waterflood import OWN_MODEL, Production, Waterflood
from geonb.programs import FLOW

_CASE = "FLOOD"
_LEAK = 0.01  # bar between an idle well and its cell


@dataclass(frozen=True, eq=False)
class OpmFlow:
    """A `Simulator` that runs OPM Flow on a deck in a scratch folder, on one thread.

    A run that fails or lasts too long raises `SimulationError` with Flow's own last words.

    Parameters
    ----------
    flood
        The grid, wells, fluids and report times.
    max_step
        Bounds Flow's time steps, in s. Its default ones smear a water front.
    time_limit
        How long one run may take on the clock, in s.
    executable
        Flow's name on the PATH, or its path.
    options
        Further arguments, such as ``"--tolerance-cnv=1e-3"``.
    """

    flood: Waterflood
    max_step: float | None = None
    time_limit: float = 600.0
    executable: str | Path = "flow"
    options: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_type("flood", self.flood, Waterflood, OWN_MODEL)
        check_number("time_limit, in seconds,", self.time_limit, 1e-3)
        if self.max_step is not None:
            check_number("max_step, in seconds,", self.max_step, 1)
        if isinstance(self.options, str) or not all(isinstance(o, str) for o in self.options):
            raise InputError("options must be a list of arguments, each a text of its own.")
        FLOW.find(self.executable)
        if find_spec("resfo") is None:
            raise InputError("Reading Flow's results needs resfo: pip install 'geonb[opm]'.")

    def deck(self, permeability: ArrayLike, porosity: ArrayLike) -> str:
        """The text that `run` gives to Flow.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        porosity : number or (n_cells,)
            A fraction.
        """
        return write_deck(self.flood, permeability, porosity)[0]

    def run(
        self, permeability: ArrayLike, porosity: ArrayLike, *, until: float | None = None
    ) -> Production:
        """Report at the flood's times, up to the first that reaches ``until``.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        porosity : number or (n_cells,)
            A fraction.
        until
            In s from the start; by default the last report time.
        """
        deck, cells = write_deck(self.flood, permeability, porosity, until)
        ends, reports = step_ends(self.flood, until)
        with tempfile.TemporaryDirectory(prefix="geonb-flow-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            (folder / f"{_CASE}.DATA").write_text(deck, encoding="ascii")
            self._execute(folder)
            try:
                summary = read_summary(folder / _CASE)
                if len(summary["TIME"]) != len(ends):
                    raise ValueError(f"{len(summary['TIME'])} of {len(ends)} steps were made")
                values = _quantities({key: each[reports] for key, each in summary.items()}, cells)
            except (OSError, KeyError, ValueError) as error:
                raise FLOW.failure(f"left no whole summary ({error})", folder) from None
        return Production(ends[reports], self.flood.names, values)

    def _execute(self, folder: Path) -> None:
        settings = {"--output-dir": ".", "--threads-per-process": "1"}
        if self.max_step is not None:
            settings["--solver-max-time-step-in-days"] = f"{self.max_step / units.day:.12g}"
        overruled = {option.partition("=")[0] for option in self.options}
        own = [f"{key}={value}" for key, value in settings.items() if key not in overruled]
        FLOW.run([f"{_CASE}.DATA", *own, *self.options], folder, self.time_limit, self.executable)


class Vectors(NamedTuple):
    """A summary: ``values`` are ``(keys, time steps)``, and ``reports`` each step's report step."""

    keys: list[str]
    units: list[str]
    values: FloatArray
    reports: IntArray


def read_vectors(specification: Path) -> Vectors:
    """From an SMSPEC file and its data, by keys such as ``FOPR``, ``WBHP:W1`` and ``BPR:17``."""
    import resfo

    formatted = specification.suffix == ".FSMSPEC"

    def records(file: Path) -> list[tuple[str, Any]]:
        found = resfo.read(file, resfo.Format.FORMATTED if formatted else resfo.Format.UNFORMATTED)
        return [(keyword.strip(), array) for keyword, array in found]

    header = dict(records(specification))
    words, names, sizes = (
        np.char.strip(header[name].astype(str)).tolist()
        for name in ("KEYWORDS", "WGNAMES" if "WGNAMES" in header else "NAMES", "UNITS")
    )
    keys = [
        word + {"W": f":{name}", "G": f":{name}", "B": f":{number}"}.get(word[:1], "")
        for word, name, number in zip(words, names, header["NUMS"], strict=True)
    ]
    unified = specification.with_suffix(".FUNSMRY" if formatted else ".UNSMRY")
    parts = sorted(specification.parent.glob("*.[AS][0-9][0-9][0-9][0-9]"))  # without UNIFOUT
    steps, reports, report = [], [], 0
    for keyword, array in (each for file in parts or [unified] for each in records(file)):
        report += keyword == "SEQHDR"
        if keyword == "PARAMS":
            steps.append(array)
            reports.append(report)
    values = np.array(steps, np.float64).reshape(max(len(steps), 1), len(keys)).T
    return Vectors(keys, sizes, values, np.array(reports))


def read_summary(case: Path) -> dict[str, FloatArray]:
    """Each vector at the end of each report step."""
    keys, _, values, reports = read_vectors(case.with_suffix(".SMSPEC"))
    return dict(zip(keys, values[:, np.diff(reports, append=-1) != 0], strict=True))


def _quantities(summary: dict[str, FloatArray], cells: IntArray) -> dict[str, FloatArray]:
    pressure, oil, produced, injected = (
        np.column_stack([summary[f"{word}:W{well + 1}"] for well in range(len(cells))])
        for word in ("WBHP", "WOPR", "WWPR", "WWIR")
    )
    around, saturation = (
        np.column_stack([summary[f"{word}:{cell + 1}"] for cell in cells])
        for word in ("BPR", "BWSAT")
    )
    if not np.isfinite([pressure, oil, produced, injected, around, saturation]).all():
        raise ValueError("some results are not finite")
    oil, produced, injected = (rate.clip(0) / units.day for rate in (oil, produced, injected))
    liquid = oil + produced
    flowing = liquid + injected > 1e-9 * (liquid + injected).max()
    if (~flowing & (pressure > 0) & (abs(pressure - around) > _LEAK)).any():
        warn(
            "OPM Flow held a well at a pressure that drives it backward. It may let such a well "
            "leak without reporting a rate. Shut the well by a change to rate=0."
        )
    return {
        # Flow gives an idle well 0 or its target. A gauge would read the pressure of its cell.
        "pressure": np.where(flowing, pressure, around) * units.bar,
        "oil_rate": oil,
        "water_rate": produced + injected,
        "liquid_rate": liquid + injected,
        "water_cut": produced / np.where(liquid > 0, liquid, 1),
        "saturation": saturation,
    }
