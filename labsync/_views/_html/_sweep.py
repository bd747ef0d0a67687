"""A sweep for a notebook: a row for each recording."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from .._text._result import parameter_text
from .._text._sweep import common_notes, doubts, equation_sides, shared_values, varying_columns
from ._result import bullets, listing, scoped, section, typeset, written_html

if TYPE_CHECKING:
    from ..._api._sweep import Sweep


def sweep_html(sweep: Sweep) -> str:
    shared = [(name, typeset(parameter_text(each))) for name, each in shared_values(sweep).items()]
    return scoped(
        _table(sweep),
        section("Shared by every file", listing(shared)),
        section("Equations fitted to every file", written_html(equation_sides(sweep))),
        section("Not trusted", bullets(doubts(sweep))),
        section("Notes", bullets(common_notes(sweep))),
    )


def _table(sweep: Sweep) -> str:
    columns = list(varying_columns(sweep))
    titles = ["file", "verdict", *(title for title, _ in columns)]
    rows = ["".join(f"<th>{escape(title)}</th>" for title in titles)]
    for i, (name, result) in enumerate(zip(sweep.names, sweep.results, strict=True)):
        cells = "".join(f"<td>{escape(typeset(texts[i]))}</td>" for _, texts in columns)
        rows.append(f'<td>{escape(name)}</td><td class="toned {result.verdict}">{result.verdict}</td>{cells}')
    return f'<div class="wide"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'
