"""The model file format, described in docs/models.md."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._base._errors import LabsyncError
from .._base._si_numbers import parse_number
from ._drives import explained_columns, explained_equations, time_name, usual_inputs, with_time_named
from ._symbolic._expression import ONE, ZERO, Expr, substitute, symbol
from ._symbolic._parse_and_print import (
    EXACT,
    LONGEST_TEXT,
    RESERVED,
    check_size,
    numeral,
    parse,
    quoted,
    write,
)
from ._system import MOST_STATES, TIME, System

LARGEST_FILE = 200_000
_MOST_PARAMETERS, _MOST_STATEMENTS = 700, 1000
_LONGEST_WORD = 500  # a name, a number or a unit
_UNIT = r"(?:\s*+\[([^\[\]]*+)\])?"
_STATES = re.compile(r"(measured|hidden)\s++([^=]+)")
_INPUTS = re.compile(r"input\s++([^=].*)")
_STATE = re.compile(rf"([^\s\[\]]++){_UNIT}")
_DEFINITION = re.compile(rf"(parameter|known|let|report|output)\s++([^\s=]++)\s*+=([^\[]*+){_UNIT}")
_EQUATION = re.compile(r"(?:([^\s'\u2019=]++)\s*+['\u2019]|d([^\s/=]++)\s*+/\s*+dt)\s*+=(.*)")
_OPTION = re.compile(r"(start|time)\s++(.+)")
_FORMS = (
    "measured x, y | hidden z | parameter a = 1 | known b = 2 | let g = ... | x' = ... | report q = ... | "
    "input u | output w = ... | start x = 1 | time 1ms"
)


def read_system(text: str, origin: str) -> System:
    """Parse a model file. Errors name `origin` and the line."""
    if len(text) > LARGEST_FILE:
        raise LabsyncError(f"{origin} is over {LARGEST_FILE} characters, too large for a model; shorten it")
    reader = _Reader(origin)
    for line_number, statement in _statements(text):
        with reader.at(line_number):
            reader.declare(statement, line_number)
    return reader.system()


def written_formulas(text: str) -> tuple[dict[str, str], dict[str, str]]:
    """The `let` lines and the equations of a valid model file, by name, spelt as they are there.

    Both are empty if it has a unit of time of its own, without which they would mislead.
    """
    lets, equations = {}, {}
    for _, statement in _statements(text):
        if match := _EQUATION.fullmatch(statement):
            equations[match[1] or match[2]] = match[3].strip()
        elif (match := _DEFINITION.fullmatch(statement)) and match[1] == "let":
            lets[match[2]] = match[3].strip()
        elif (match := _OPTION.fullmatch(statement)) and match[1] == "time" and match[2] != "sample":
            return {}, {}
    return lets, equations


def _statements(text: str) -> Iterator[tuple[int, str]]:
    # Not splitlines, which also breaks at characters that an editor does not count as a line's end.
    for line_number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if statement := line.partition("#")[0].strip():
            yield line_number, statement


def _spelled(name: str) -> str:
    """As Python's parser spells it in a formula, where the micro sign becomes a mu."""
    return unicodedata.normalize("NFKC", name.strip())


def _value(text: str, what: str) -> float:
    if len(text := text.strip()) > _LONGEST_WORD:
        raise LabsyncError(f"{what} is {quoted(text)}, too long for a number; write it like 1760 or 1.76k")
    return parse_number(text, what)


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets, as a waveform may hold min(a, b)."""
    depth = first = 0
    for at, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            yield text[first:at]
            first = at + 1
    yield text[first:]


class _Reader:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._statements = 0
        self._lines: dict[str, int] = {}
        self._states: dict[str, list[str]] = {"measured": [], "input": [], "hidden": []}
        self._parameters: dict[str, float] = {}
        self._known: set[str] = set()
        self._units: dict[str, str] = {}
        self._formulas: list[tuple[int, str, str, str]] = []
        self._options: dict[str, tuple[int, str]] = {}

    @contextmanager
    def at(self, line_number: int) -> Iterator[None]:
        try:
            yield
        except LabsyncError as fault:
            raise LabsyncError(f"{self._origin}, line {line_number}: {fault}") from None

    def declare(self, statement: str, line_number: int) -> None:
        self._statements += 1
        if self._statements > _MOST_STATEMENTS:
            raise LabsyncError(f"a model has at most {_MOST_STATEMENTS} statements; remove some")
        if len(statement) > LONGEST_TEXT:
            raise LabsyncError(f"the line is longer than {LONGEST_TEXT} characters; split it with `let`")
        if match := _EQUATION.fullmatch(statement):
            self._formulas.append((line_number, "equation", _spelled(match[1] or match[2]), match[3]))
        elif match := _STATES.fullmatch(statement):
            self._declare_states(match[1], match[2], line_number)
        elif match := _INPUTS.fullmatch(statement):
            self._declare_inputs(match[1], line_number)
        elif match := _DEFINITION.fullmatch(statement):
            self._define(match[1], self._name(match[2], match[4], line_number), match[3], line_number)
        elif match := _OPTION.fullmatch(statement):
            if match[1] in self._options:
                raise LabsyncError(f"line {self._options[match[1]][0]} gives the {match[1]} too; remove one")
            self._options[match[1]] = line_number, match[2]
        else:
            raise LabsyncError(f"cannot read {quoted(statement)}; a line is one of: {_FORMS}")

    def _declare_states(self, kind: str, items: str, line_number: int) -> None:
        for item in map(str.strip, items.split(",")):
            if not (state := _STATE.fullmatch(item)):
                raise LabsyncError(f"cannot read the state {quoted(item)}; list them like v1 [V], v2 [V]")
            self._states[kind].append(self._name(state[1], state[2], line_number))
            if sum(map(len, self._states.values())) > MOST_STATES:
                counted = ", counting its inputs" if self._states["input"] else ""
                raise LabsyncError(f"a model has at most {MOST_STATES} states{counted}; remove some")

    def _declare_inputs(self, items: str, line_number: int) -> None:
        for head, equals, waveform in (item.partition("=") for item in _items(items)):
            if not _STATE.fullmatch(head.strip()) or "," in head or "[" in waveform:
                raise LabsyncError(
                    f"cannot read the input {quoted((head + equals + waveform).strip())}; "
                    "write it like u [V], or u [V] = 0.2*sin(2*pi*1500*t)"
                )
            self._declare_states("input", head, line_number)
            if equals:
                self._formulas.append((line_number, "input", self._states["input"][-1], waveform))

    def _define(self, kind: str, name: str, body: str, line_number: int) -> None:
        if kind in ("let", "report", "output"):
            self._formulas.append((line_number, kind, name, body))
            return
        self._parameters[name] = _value(body, name)
        if kind == "known":
            self._known.add(name)
        if len(self._parameters) > _MOST_PARAMETERS:
            raise LabsyncError(f"a model has at most {_MOST_PARAMETERS} parameters; remove some")

    def _name(self, name: str, unit: str | None, line_number: int) -> str:
        name = _spelled(name)
        if name in RESERVED or not name.isidentifier() or name.startswith("_") or len(name) > _LONGEST_WORD:
            raise LabsyncError(f"{quoted(name)} cannot be used as a name; choose another")
        if name in self._lines:
            raise LabsyncError(f"{name} is already defined on line {self._lines[name]}; rename one of them")
        self._lines[name] = line_number
        if unit := (unit or "").strip():
            if not unit.isprintable() or len(unit) > _LONGEST_WORD:
                raise LabsyncError(f"cannot read the unit {quoted(unit)}; write it like [V] or [1/s]")
            self._units[name] = unit
        return name

    def system(self) -> System:
        measured, inputs, hidden = self._states.values()
        states = (*measured, *inputs, *hidden)
        if not measured and not any(kind == "output" for _, kind, _, _ in self._formulas):
            raise LabsyncError(f"{self._origin} measures no state; add a line such as: measured x, y, z")
        if not measured and not hidden:
            raise LabsyncError(f"{self._origin} has no state; add a line such as: measured x, y, z")
        seconds, time = self._seconds(), time_name(self._lines)
        equations, derived, outputs, drives = tables = self._parsed_formulas(states, time, seconds or 1)
        used = frozenset[str]().union(*(formula.symbols for table in tables for formula in table.values()))
        for name in (*measured, *hidden, *self._parameters):
            with self.at(self._lines[name]):
                if name in states and name not in equations:
                    raise LabsyncError(f"the state {name} has no equation; add {name}' = ...")
                if name in self._parameters and name not in used:
                    raise LabsyncError(f"the parameter {name} is in no equation; use it or remove it")
        clock = [time] if any(time in f.symbols for f in (*equations.values(), *outputs.values())) else []
        system = System(
            (*states, *clock),
            (*(equations.get(state, ZERO) / (seconds or 1) for state in states), *(ONE for _ in clock)),
            self._parameters,
            len(measured) + len(inputs),
            frozenset(self._known),
            derived,
            self._units,
            (),
            "sample" if seconds is None else "s",
            outputs,
            tuple(inputs),
            "".join(clock),
            {name: substitute(drive, {time: symbol(TIME)}) for name, drive in drives.items()},
        )
        if not (start := self._start(system.explained)):
            return system
        if drives:
            start |= dict(zip(inputs, usual_inputs(system, np.zeros(1))[0].tolist(), strict=True))
        return replace(system, start=tuple(start.get(state, 0.0) for state in system.states))

    def _parsed_formulas(
        self, states: tuple[str, ...], time: str, seconds: float
    ) -> tuple[dict[str, Expr], ...]:
        """The equations, the reported quantities, the outputs and the usual drives."""
        meanings = {name: symbol(name) for name in (*states, *self._parameters)}
        # The clock counts seconds, and the file counts its own unit.
        meanings[time] = symbol(time) / seconds
        drives: dict[str, Expr] = {}
        equations: dict[str, Expr] = {}
        derived: dict[str, Expr] = {}
        outputs: dict[str, Expr] = {}
        tables = {
            "let": meanings,
            "report": derived,
            "equation": equations,
            "output": outputs,
            "input": drives,
        }
        nodes = 0
        for line_number, kind, name, body in sorted(self._formulas, key=lambda formula: formula[1] != "let"):
            with self.at(line_number):
                formula = parse(body, meanings)
                check_size(nodes := nodes + formula.extent()[0])
                if kind == "report" and time in formula.symbols:
                    raise LabsyncError(f"{name} depends on the time; report only functions of parameters")
                if kind == "input" and not formula.symbols.isdisjoint(states):
                    raise LabsyncError(
                        f"the waveform of {name} depends on a state or an input; "
                        f"use only parameters and the time, {time}"
                    )
                if kind == "input" and TIME in self._parameters:
                    raise LabsyncError(f"a waveform needs {TIME} for the time; rename the parameter {TIME}")
                if kind == "equation" and name in self._states["input"]:
                    raise LabsyncError(f"{name} is an input, which has no equation; list it after `measured`")
                if kind == "report" and not formula.symbols.isdisjoint(states):
                    raise LabsyncError(f"{name} depends on a state; report only functions of parameters")
                if kind == "output" and formula.symbols.isdisjoint(states):
                    raise LabsyncError(
                        f"the output {name} depends on no state; write `report` for a constant"
                    )
                if kind == "equation" and name not in states:
                    raise LabsyncError(f"{quoted(name)} is not a state; list it after `measured` or `hidden`")
                if kind == "equation" and name in equations:
                    raise LabsyncError(f"{name} has two equations; remove one")
                tables[kind][name] = formula
        return equations, derived, outputs, drives

    def _seconds(self) -> float | None:
        """How long the equations' unit of time is; None if it is a sample of unknown length."""
        line_number, text = self._options.get("time", (0, "1"))
        if text == "sample":
            return None
        with self.at(line_number):
            if not 1e-18 <= (seconds := _value(text, "the time")) <= 1e18:
                raise LabsyncError(
                    f"the time is {text!r}; give the length of its unit, such as 1ms, or `sample`"
                )
        return seconds

    def _start(self, states: tuple[str, ...]) -> dict[str, float]:
        if "start" not in self._options:
            return {}
        line_number, text = self._options["start"]
        values = {}
        with self.at(line_number):
            for name, _, value in (item.partition("=") for item in text.split(",")):
                if (name := _spelled(name)) not in states or name in values:
                    raise LabsyncError(f"cannot start {quoted(name)}; give each of {', '.join(states)} once")
                values[name] = _value(value, name)
        return values


def unit_label(system: System, name: str) -> str:
    """` [V]`, or nothing. A channel's unit may be any text, so it is cut to what a line can hold."""
    letters = (c if c.isprintable() and c not in "[],#=" else " " for c in system.units.get(name, ""))
    text = " ".join("".join(letters).split())[:_LONGEST_WORD]
    return f" [{text}]" if text else ""


def write_system(system: System) -> str:
    """The model file that reads back as `system`, but with its inputs after its other measured states."""
    system, _ = with_time_named(system)

    def unit(name: str) -> str:
        return unit_label(system, name)

    measured = system.measured - len(system.inputs)
    groups = {"measured": system.explained[:measured], "hidden": system.explained[measured:]}
    lines = [f"{kind} {', '.join(n + unit(n) for n in names)}" for kind, names in groups.items() if names]
    for name in system.inputs:
        waveform = f" = {write(system.drives[name], EXACT)}" if name in system.drives else ""
        lines.append(f"input {name}{unit(name)}{waveform}")
    if system.time_unit == "sample":
        lines.append("time sample  # For seconds, put the sample interval here, as in: time 8us")
    lines += [
        f"{'known' if name in system.fixed else 'parameter'} {name} = {numeral(value)}{unit(name)}"
        for name, value in system.parameters.items()
    ]
    lines += [f"{state}' = {write(f, EXACT)}" for state, f in explained_equations(system).items()]
    lines += [f"output {name} = {write(f, EXACT)}{unit(name)}" for name, f in system.outputs.items()]
    lines += [f"report {name} = {write(f, EXACT)}{unit(name)}" for name, f in system.derived.items()]
    if system.start:
        pairs = [(system.states[i], system.start[i]) for i in explained_columns(system)]
        lines.append(f"start {', '.join(f'{state} = {numeral(value)}' for state, value in pairs)}")
    return "\n".join(lines) + "\n"
