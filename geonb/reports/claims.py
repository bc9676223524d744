"""What a source reports, beside what a run gives."""

import math
from collections.abc import Mapping
from html import escape
from numbers import Real
from typing import Any

import numpy as np

from geonb.errors import InputError

MIME_TYPE = "application/vnd.geonb.claims.v1+json"
_FIGURES = ("published", "measured", "tolerance", "wrong")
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

    A bound that a wrong method meets too proves nothing, so that claim fails:

    >>> claims = Claims()
    >>> claims.add("Mean", published=2, measured=2.0, tolerance="within 1",
    ...            holds=lambda mean: abs(mean - 2) <= 1, wrong={"the largest": 3.0})
    >>> claims
    FAILS: Mean (published 2; measured 2; tolerance within 1; wrong the largest: 3)
    """

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    def add(
        self,
        claim: str,
        *,
        published: object,
        measured: object,
        tolerance: object,
        holds: object,
        wrong: Mapping[str, object] | None = None,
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
            Whether the measure is within that bound: one True or False, or a function that says so
            of any measure.
        wrong
            The same measure of each plausible wrong method, by its name. The claim holds only if
            the function ``holds`` refuses them all.
        """
        if wrong and not callable(holds):
            raise InputError(f"{claim}: to judge wrong methods, holds must be a function.")

        def passes(measure: object) -> bool:
            given = holds(measure) if callable(holds) else holds
            verdict = np.asarray(given)
            if verdict.dtype != bool or verdict.size != 1:
                raise InputError(f"{claim}: holds must be one True or False, not {given!r}.")
            return bool(verdict.item())

        others = list((wrong or {}).values())
        unknown = any(isinstance(each, Real) and math.isnan(each) for each in (measured, *others))
        self.rows.append(
            {
                "claim": claim,
                "published": _as_json(published),
                "measured": _as_json(measured),
                "tolerance": _as_json(tolerance),
                **({"wrong": _as_json(dict(wrong))} if wrong else {}),
                "holds": passes(measured) and not any(map(passes, others)) and not unknown,
            }
        )

    def __repr__(self) -> str:
        return "\n".join(map(describe, self.rows))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return {"text/html": self._html(), MIME_TYPE: {"claims": self.rows}}

    def _html(self) -> str:
        keys = ["claim", *(key for key in _FIGURES if any(key in row for row in self.rows))]
        titles = ("Wrong methods" if key == "wrong" else key.title() for key in (*keys, "holds"))
        head = "".join(f'<th style="{_CELL}">{title}</th>' for title in titles)
        body = ""
        for row in self.rows:
            texts = (escape(_text(row.get(key))) for key in keys)
            cells = "".join(f'<td style="{_CELL}">{text}</td>' for text in texts)
            color, word = ("#00795a", "✓&nbsp;yes") if row["holds"] else ("#c23b00", "✗&nbsp;no")
            body += f'<tr>{cells}<td style="{_CELL};color:{color}"><b>{word}</b></td></tr>'
        return (
            '<table class="tex2jax_ignore mathjax_ignore" style="table-layout:auto">'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


def describe(row: dict[str, Any]) -> str:
    figures = "; ".join(f"{k} {_text(row[k])}" for k in _FIGURES if k in row)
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
        nested = any(isinstance(item, dict | list) for item in value.values())
        return ("; " if nested else ", ").join(f"{k}: {_text(v)}" for k, v in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return "–" if value is None else str(value)
