"""The ``[match]`` table of a study file: the user's own model, and what it must reproduce."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from geonb.errors import InputError, check_count, check_positive
from geonb.study.stated.keys import key

ITERATIONS = 8


@dataclass(frozen=True, kw_only=True)
class Matching:
    """What `history_match` runs, and matches to, if it is given no forward function.

    Parameters
    ----------
    model
        A MODFLOW 6 simulation's mfsim.nam, or a deck for OPM Flow.
    observations
        The file of a table with a row for each measurement; see docs/matching.md.
    iterations
        The updates of ES-MDA. Each member runs once more than that.
    time_limit
        The seconds after which a member's run is stopped, and counts as failed.
    hold_back
        Wells whose rows are predicted but not matched, or the share of the wells to take so.
    depth
        Whether the table's z grows downward.
    missing
        Numbers and words that stand for no value in the table.
    """

    model: str | Path = field(metadata=key(hint=Path))
    observations: str | Path = field(metadata=key(hint=Path))
    iterations: int = ITERATIONS
    time_limit: float = 3600.0
    hold_back: float | Sequence[str] = field(default=(), metadata=key(hint=float | list[str]))
    depth: bool = False
    missing: Sequence[float | str] = field(
        default=(), metadata=key(hint=float | str | list[float | str])
    )

    def __post_init__(self) -> None:
        for name in ("model", "observations"):
            if not isinstance(path := getattr(self, name), str | Path):
                raise InputError(f"{name} must be a path, not {type(path).__name__}.")
            object.__setattr__(self, name, Path(path).expanduser().absolute())
        check_count("iterations", self.iterations, 1, 100)
        check_positive("time_limit", self.time_limit, "seconds")
        share = self.hold_back
        if isinstance(share, str) or (isinstance(share, Real) and not 0 <= float(share) < 1):
            raise InputError(
                f"hold_back must be a list of wells, or a share from 0 to below 1, not {share!r}."
            )
