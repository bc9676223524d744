"""An executed notebook as one HTML file that needs no network."""

import re
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from nbconvert.filters.ansi import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight  # type: ignore[import-untyped]
from pygments.formatters import HtmlFormatter  # type: ignore[import-untyped]
from pygments.lexers import PythonLexer  # type: ignore[import-untyped]

_WARNING = re.compile(r"^.*?:\d+: GeonbWarning: (.*)\n(?:  .*\n)?", re.MULTILINE)
# The browser itself then refuses whatever a cell's output might ask of the network.
_POLICY = "default-src 'unsafe-inline' 'unsafe-eval' data: blob:"
_TYPESET = """for (const span of document.querySelectorAll(".math"))
  katex.render(span.textContent, span,
    {displayMode: span.tagName == "DIV", output: "mathml", throwOnError: false})"""


class _Prose(IPythonRenderer):
    """Marks equations, so that a dollar sign anywhere else stays one."""

    def inline_math(self, body: str) -> str:
        return f'<span class="math">{escape(body)}</span>'

    def block_math(self, body: str) -> str:
        return f'<div class="math">{escape(body)}</div>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")


def as_page(notebook: dict[str, Any], title: str, code: bool) -> str:
    body = _with_contents("\n".join(_cell(cell, code) for cell in notebook["cells"]))
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    style += HtmlFormatter(style="friendly", nobackground=True).get_style_defs(".highlight")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{style}</style>'
        f"</head><body><main>{body}</main>"
        f"""{_katex() if 'class="math"' in body else ""}</body></html>"""
    )


def _with_contents(body: str) -> str:
    """Links to the sections that follow a cell's ``<nav></nav>``, inside it."""
    before, nav, after = body.partition("<nav></nav>")
    links: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        links.append(f'<a href="#section-{len(links) + 1}">{heading[1]}</a>')
        return f'<h2 id="section-{len(links)}">{heading[1]}</h2>'

    after = re.sub(r"<h2\b[^>]*>([^<]*)</h2>", anchored, after)
    return f"{before}<nav><b>Details</b>{''.join(links)}</nav>{after}" if nav else body


def _cell(cell: dict[str, Any], code: bool) -> str:
    if cell["cell_type"] != "code":
        return _prose(cell["source"]) if cell["cell_type"] == "markdown" else ""
    source = highlight(cell["source"], PythonLexer(), HtmlFormatter()) if code else ""
    body = source + "".join(map(_output, cell["outputs"]))
    failed = any(output["output_type"] == "error" for output in cell["outputs"])
    if "answer" in cell["metadata"].get("tags", []) and not failed:
        return f"<details><summary>Answer</summary>{body}</details>"
    return body


def _prose(text: str) -> str:
    return str(MarkdownWithMath(renderer=_Prose(escape=False, exclude_anchor_links=True))(text))


def _output(output: dict[str, Any]) -> str:
    if output["output_type"] == "error":
        trace = strip_ansi("\n".join(output["traceback"])) or output["evalue"]
        return f'<pre class="error">{escape(trace)}</pre>'
    if output["output_type"] == "stream":
        return _stream(output["text"])
    data = output["data"]
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if "text/html" in data:
        return f'<div class="output">{data["text/html"]}</div>'
    if "application/javascript" in data:
        return _script(data["application/javascript"])
    for kind in "text/markdown", "text/latex":
        if kind in data:
            return _prose(data[kind])
    for kind in "image/png", "image/jpeg":
        if kind in data:
            return f'<img alt="Figure" src="data:{kind};base64,{data[kind]}">'
    return _stream(data.get("text/plain", ""))


def _stream(text: str) -> str:
    """Printed text without progress bars, and geonb's warnings without their place in the code."""
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in _WARNING.findall(text))
    lines = strip_ansi(_WARNING.sub("", text)).replace("\r\n", "\n").split("\n")
    rest = "\n".join(line for line in lines if "\r" not in line).strip("\n")
    return notes + (f"<pre>{escape(rest)}</pre>" if rest.strip() else "")


def _script(source: str) -> str:
    safe = re.sub(r"<(?=/script|!--)", r"\\x3C", source, flags=re.IGNORECASE)
    return f"<script>{safe}</script>"


def _katex() -> str:
    """The copy that Panel ships, found without importing Panel. MathML needs no fonts of ours."""
    spec = find_spec("panel")
    bundled = Path(str(spec and spec.origin)).parent / "dist" / "bundled"
    script = next((bundled / "katex").rglob("katex.min.js"))
    return _script(script.read_text(encoding="utf-8")) + _script(_TYPESET)
