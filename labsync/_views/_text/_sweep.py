"""A sweep as rows: for the terminal, for a data frame and for a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base._wording import derivative_names, printable
from ..._models._catalogue import NAMED
from ..._models._drives import explained_equations
from ..._models._model import system_of
from ..._models._symbolic._parse_and_print import write
from ..._results._reasons import code_of
from ..._results._result import Quantity, Result
from ..._tables._writers import Arrays, Table
from ._result import WIDTH, bullets, formula_lines, parameter_text, quantity_text
from ._written import as_written

if TYPE_CHECKING:
    from ..._api._sweep import Sweep


def parameter_units(sweep: Sweep) -> dict[str, str]:
    """Every parameter that some recording determines, with its unit."""
    units = {name: each.unit for result in sweep.results for name, each in result.parameters.items()}
    own = [name for name in (sweep.model.parameters if sweep.model else ()) if name in units]
    return {name: units[name] for name in (*own, *units)}


def periods(sweep: Sweep) -> tuple[int | None, ...]:
    return sweep.periods or (None,) * len(sweep.names)


def exponent(result: Result) -> Quantity | None:
    """The fitted model's largest, unless it was withheld."""
    if not (result.lyapunov and result.lyapunov_stderr):
        return None
    return Quantity(result.lyapunov[0], result.lyapunov_stderr[0], f"1/{result.time_unit}")


def rows(sweep: Sweep) -> list[dict[str, Any]]:
    titles: dict[str, tuple[str, str]] = {}
    taken = {"file", "verdict", "period", "lyapunov", "lyapunov_stderr", "reason"}
    for name in parameter_units(sweep):
        title = name
        while {title, f"{title}_stderr"} & taken:
            title += "_"
        titles[name] = title, f"{title}_stderr"
        taken.update(titles[name])
    table = []
    for file, result, period in zip(sweep.names, sweep.results, periods(sweep), strict=True):
        row: dict[str, Any] = {"file": file, "verdict": result.verdict}
        for name, (value, stderr) in titles.items():
            each = result.parameters.get(name)
            row[value], row[stderr] = (each.value, each.stderr) if each else (np.nan, np.nan)
        largest = exponent(result) or Quantity(np.nan, np.nan)
        row |= {"period": period or np.nan, "lyapunov": largest.value, "lyapunov_stderr": largest.stderr}
        table.append(row | {"reason": " ".join(result.reasons)})
    return table


class SweepTable(Table):
    def __init__(self, sweep: Sweep) -> None:
        self._rows, self.labels = rows(sweep), {}

    def chunks(self) -> Iterator[Arrays]:
        yield {title: np.array([row[title] for row in self._rows]) for title in self._rows[0]}

    def notes(self) -> list[str]:
        return []


def sweep_text(sweep: Sweep) -> str:
    def titled(title: str, lines: list[str]) -> list[str]:
        return [title, *lines] if lines else []

    shared = shared_values(sweep)
    width = max(map(len, shared), default=0)
    sections = [
        titled("Equations fitted to every file", formula_lines(equation_sides(sweep))),
        titled(
            "Shared by every file", [f"  {name:<{width}}  {parameter_text(q)}" for name, q in shared.items()]
        ),
        *_blocks(sweep, [printable(name) for name in sweep.names]),
        titled("Not trusted", bullets(doubts(sweep))),
        titled("Notes", bullets(common_notes(sweep))),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def doubts(sweep: Sweep) -> list[str]:
    return [
        f"{file} ({result.verdict}): {' '.join(result.reasons)}"
        for file, result in zip(sweep.names, sweep.results, strict=True)
        if result.verdict != "trusted"
    ]


def common_notes(sweep: Sweep) -> list[str]:
    """What is said of every recording, such as a missing time base or what --known could settle."""
    said = [result.notes for result in sweep.results if result.verdict != "failed"]
    notes = [note for note in said[0] if all(note in each for each in said)] if said else []
    if undetermined := dict.fromkeys(name for result in sweep.results for name in result.undetermined):
        named = any(result.family in NAMED for result in sweep.results)
        remedy = " Give a component that is the same in every file with --known." if named else ""
        notes = [note for note in notes if code_of(note) != "undetermined"]
        notes.append(f"In some or all files, the data cannot determine {', '.join(undetermined)}.{remedy}")
    return notes


def equation_sides(sweep: Sweep) -> dict[str, str]:
    if sweep.model is None:
        return {}
    system = system_of(sweep.model)
    left = derivative_names(system.explained, system.inputs)
    return as_written(sweep.model) or {
        left[state]: write(equation, 6) for state, equation in explained_equations(system).items()
    }


def shared_values(sweep: Sweep) -> dict[str, Quantity]:
    """After a joint fit, those that are the same in every file."""
    fitted = [result.parameters for result in sweep.results if result.parameters] if sweep.varied else []
    return {
        name: each
        for name, each in (fitted[0] if fitted else {}).items()
        if name not in sweep.varied and all(name in one and one[name].value == each.value for one in fitted)
    }


def varying_columns(sweep: Sweep) -> Iterator[tuple[str, list[str]]]:
    def cells(found: list[Quantity | None]) -> list[str]:
        return [quantity_text(each) if each else "-" for each in found]

    shared = shared_values(sweep)
    for name in parameter_units(sweep):
        if name not in shared:
            yield name, cells([result.parameters.get(name) for result in sweep.results])
    yield "period", [str(period or "-") for period in periods(sweep)]
    yield "model's exponent", cells([exponent(result) for result in sweep.results])


def _blocks(sweep: Sweep, files: list[str]) -> Iterator[list[str]]:
    """The table, in as many blocks of columns as it takes to fit the terminal."""

    def column(title: str, cells: list[str]) -> list[str]:
        width = max(map(len, [title, *cells]))
        return [f"{cell:<{width}}  " for cell in (title, *cells)]

    def beside(left: list[str], right: list[str]) -> list[str]:
        return [a + b for a, b in zip(left, right, strict=True)]

    first = column("file", files)
    block = beside(first, column("verdict", [result.verdict for result in sweep.results]))
    for title, texts in varying_columns(sweep):
        cells = column(title, texts)
        if len(block[0] + cells[0]) > WIDTH + 2:
            yield [line.rstrip() for line in block]
            block = first
        block = beside(block, cells)
    yield [line.rstrip() for line in block]
