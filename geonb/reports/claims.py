"""What a source reports, beside what a run gives."""

import math
from html import escape
from numbers import Real
from typing import Any

import numpy as np

from geonb.errors import InputError

MIME_TYPE = "application/vnd.geonb.claims.v1+json"
_CELL = "text-align:left;vertical-align:top;padding:6px 10px"


class NotebookFailed(RuntimeError):
    """A cell raised something other than an `InputError`, or the kernel died."""


class ClaimFailed(RuntimeError):
    """A notebook ran to its end, and at least one of its claims does not hold."""


class Claims:
    """A table to show as a cell's last line, from where `run_notebook` collects its rows.

    >>> claims = Claims()
    >>> claims.add("Mean of 1 and 3", published=2, measured=2.0, tolerance="exact", holds=True)
    >>> claims
    holds: Mean of 1 and 3 (published 2; measured 2; tolerance exact)
    """

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    def add(
        self, claim: str, *, published: object, measured: object, tolerance: object, holds: object
    ) -> None:
        """Add a row. A measure that is NaN fails, whatever ``holds`` says.

        Parameters
        ----------
        claim
            What is claimed, in a sentence.
        published
            The source's value or statement.
        measured
            A number, text, or a list or dictionary of them.
        tolerance
            The bound that was applied. It is only shown.
        holds
            One True or False: whether the measure is within that bound.
        """
        verdict = np.asarray(holds)
        if verdict.dtype != bool or verdict.size != 1:
            raise InputError(f"{claim}: holds must be one True or False, not {holds!r}.")
        unknown = isinstance(measured, Real) and math.isnan(measured)
        self.rows.append(
            {
                "claim": claim,
                "published": _as_json(published),
                "measured": _as_json(measured),
                "tolerance": _as_json(tolerance),
                "holds": bool(verdict.item()) and not unknown,
            }
        )

    def __repr__(self) -> str:
        return "\n".join(map(describe, self.rows))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return {"text/html": self._html(), MIME_TYPE: {"claims": self.rows}}

    def _html(self) -> str:
        keys = ("claim", "published", "measured", "tolerance")
        head = "".join(f'<th style="{_CELL}">{key.title()}</th>' for key in (*keys, "holds"))
        body = ""
        for row in self.rows:
            cells = "".join(f'<td style="{_CELL}">{escape(_text(row[key]))}</td>' for key in keys)
            color, word = ("#00795a", "✓&nbsp;yes") if row["holds"] else ("#c23b00", "✗&nbsp;no")
            body += f'<tr>{cells}<td style="{_CELL};color:{color}"><b>{word}</b></td></tr>'
        return (
            '<table class="tex2jax_ignore mathjax_ignore" style="table-layout:auto">'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


def describe(row: dict[str, Any]) -> str:
    figures = "; ".join(f"{k} {_text(row[k])}" for k in ("published", "measured", "tolerance"))
    return f"{'holds' if row['holds'] else 'FAILS'}: {row['claim']} ({figures})"


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if isinstance(value, int | None) else str(value)


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return "–" if value is None else str(value)
