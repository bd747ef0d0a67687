"""A result as a piece of HTML, for a notebook and for the top of the report. All text is escaped here."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from html import escape

from ..._results._result import Result
from .._text._result import dynamics_rows, formula_lines, left_sides, parameter_text, rate_unit
from .._text._written import circuit_as_written
from ._mathml import derivative_math, sum_math

# Scoped, and with no background or text colour of its own, so that it suits light and dark notebooks.
_STYLE = """
.labsync { line-height: 1.45; overflow-wrap: anywhere }
.labsync h2 { font-size: 1.1em; margin: 1.6em 0 0.4em }
.labsync ul { margin: 0.3em 0; padding-left: 1.2em }
.labsync .verdict { border-left: 5px solid var(--tone); padding: 0.6em 1em; border-radius: 4px;
  background: color-mix(in srgb, var(--tone) 9%, transparent) }
.labsync .verdict strong { color: var(--tone); font-size: 1.25em }
.labsync .trusted { --tone: #23874b }
.labsync .doubtful { --tone: #b87400 }
.labsync .failed { --tone: #d03a3a }
.labsync figure { margin: 0; text-align: center }
.labsync img { max-width: 100% }
.labsync figcaption { text-align: left }
.labsync .aside { opacity: 0.7; font-size: 0.9em }
.labsync .equations { display: grid; grid-template-columns: auto 1fr auto; gap: 0.7em 0.2em;
  align-items: baseline; margin: 0.8em 0; overflow-x: auto; overflow-y: hidden; padding: 0.3em 0 }
.labsync .equations > :nth-child(3n + 2) { line-height: 2 }
.labsync math { font-size: 1.1em;
  font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", math, serif }
.labsync math .name { font-style: italic }
.labsync .columns { display: flex; flex-wrap: wrap; gap: 0 3em }
.labsync .columns > * { flex: 1 1 auto }
.labsync dl { display: grid; grid-template-columns: auto 1fr; margin: 0; font-variant-numeric: tabular-nums }
.labsync dt, .labsync dd { margin: 0; padding: 0.25em 0; width: auto; float: none; font-weight: normal;
  border-top: 1px solid #8883; white-space: pre-line }
.labsync dt { padding-right: 1.5em; overflow-wrap: normal; opacity: 0.75 }
.labsync pre { white-space: pre-wrap }
.labsync details { margin-top: 1em }
.labsync .wide { overflow-x: auto }
.labsync table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.labsync th, .labsync td { padding: 0.25em 1.2em 0.25em 0; text-align: left; white-space: nowrap;
  border-bottom: 1px solid #8883 }
.labsync .toned { color: var(--tone) }
"""


def result_html(result: Result, *more: str) -> str:
    """`more` is HTML to follow, under the same style."""
    return scoped(
        banner(f"Verdict: {result.verdict}", result.verdict, result.reasons),
        _equations(result),
        columns(
            section("Parameters", listing(_parameters(result))), section("Dynamics", listing(_facts(result)))
        ),
        section("Notes", bullets(result.notes)),
        *more,
    )


def banner(title: str, tone: str, reasons: Iterable[str]) -> str:
    """`tone` is the verdict whose colour it has."""
    return f'<div class="verdict {tone}"><strong>{escape(title)}</strong>{bullets(reasons)}</div>'


def columns(*parts: str) -> str:
    return f'<div class="columns">{"".join(parts)}</div>'


def written_html(sides: Mapping[str, str]) -> str:
    lines = escape("\n".join(formula_lines(sides)))
    return lines and f"<pre>{lines}</pre>"


def scoped(*parts: str) -> str:
    return f'<style>{_STYLE}</style>\n<div class="labsync">\n' + "\n".join(parts) + "\n</div>"


def section(title: str, html: str) -> str:
    return html and f"<section><h2>{escape(title)}</h2>{html}</section>"


def bullets(sentences: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return items and f"<ul>{items}</ul>"


def listing(rows: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in rows)
    return items and f"<dl>{items}</dl>"


def _equations(result: Result) -> str:
    if not result.equations:
        return ""
    if written := written_html(circuit_as_written(result)):
        aside = f'<p class="aside">Model: {escape(result.family)}, as its file writes it.</p>'
        return section("Equations", written + aside)
    main, corrections = [], []
    for state, terms in result.equations.items():
        left = derivative_math(state, left_sides(result)[state])
        unit = f'<span class="aside">{escape(typeset(rate_unit(result, state)))}</span>'
        major = sum_math([term for term in terms if not term.minor], result._symbols, result.curves)
        main.append(f"<span>{left}</span><span>{major}</span>{unit}")
        if minor := [term for term in terms if term.minor]:
            added = sum_math(minor, result._symbols, result.curves, leading="")
            corrections.append(f"<span>to {left}</span><span>{added}</span><span></span>")
    html = (
        f'<div class="equations">{"".join(main)}</div><p class="aside">Model: {escape(result.family)}. '
        "Brackets give the standard error in the last digits: 5.554(12) is 5.554 ± 0.012.</p>"
    )
    small = f'<div class="equations aside">{"".join(corrections)}</div>' if corrections else ""
    return section("Equations", html) + section("Small corrections", small)


def typeset(text: str) -> str:
    return re.sub(r"ohm(?=$| \()", "Ω", text).replace("^2", "²").replace("^3", "³").replace("-", "−")


def _parameters(result: Result) -> list[tuple[str, str]]:
    rows = [(name, typeset(parameter_text(quantity))) for name, quantity in result.parameters.items()]
    return rows + [(name, "not determined by the data") for name in result.undetermined]


def _facts(result: Result) -> list[tuple[str, str]]:
    return [(name, typeset("\n".join(items))) for name, items in dynamics_rows(result).items()]
