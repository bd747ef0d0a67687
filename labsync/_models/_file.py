"""The model file format, described in docs/models.md."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .._errors import LabsyncError
from .._units import parse_number
from ._expression import Expr, symbol
from ._system import MOST_STATES, System
from ._text import RESERVED, identifiers, parse, write

_MOST_PARAMETERS = 600
_UNIT = r"(?:\s*\[([^\[\]]*)\])?"
_STATES = re.compile(r"(measured|hidden)\s+([^=]+)")
_STATE = re.compile(rf"(\w+){_UNIT}")
_DEFINITION = re.compile(r"(parameter|known|let|report)\s+(\w+)\s*=(.*)")
_EQUATION = re.compile(r"(?:(\w+)\s*['\u2019]|d(\w+)\s*/\s*dt)\s*=(.*)")
_FORMS = "measured x, y | hidden z | parameter a = 1 | known b = 2 | let g = ... | report q = ... | x' = ..."


def read_system(text: str, origin: str) -> System:
    """Parse a model file. Errors name `origin` and the line."""
    reader = _Reader(origin)
    for line_number, line in enumerate(text.splitlines(), 1):
        if statement := line.partition("#")[0].strip():
            with reader.at(line_number):
                reader.declare(statement, line_number)
    return reader.system()


class _Reader:
    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._lines: dict[str, int] = {}
        self._states: dict[str, list[str]] = {"measured": [], "hidden": []}
        self._parameters: dict[str, float] = {}
        self._known: set[str] = set()
        self._units: dict[str, str] = {}
        self._formulas: list[tuple[int, str, str, str]] = []

    @contextmanager
    def at(self, line_number: int) -> Iterator[None]:
        try:
            yield
        except LabsyncError as fault:
            raise LabsyncError(f"{self._origin}, line {line_number}: {fault}") from None

    def declare(self, statement: str, line_number: int) -> None:
        if match := _EQUATION.fullmatch(statement):
            self._formulas.append((line_number, "equation", match[1] or match[2], match[3]))
        elif match := _STATES.fullmatch(statement):
            for item in match[2].split(","):
                if not (state := _STATE.fullmatch(item.strip())):
                    raise LabsyncError(
                        f"cannot read the state {item.strip()!r}; list them like v1 [V], v2 [V]"
                    )
                self._states[match[1]].append(self._name(state[1], state[2], line_number))
        elif match := _DEFINITION.fullmatch(statement):
            kind, (body, _, unit) = match[1], match[3].partition("[")
            name = self._name(match[2], unit.removesuffix("]"), line_number)
            if kind in ("let", "report"):
                self._formulas.append((line_number, kind, name, body))
                return
            self._parameters[name] = parse_number(body.strip(), name)
            self._known |= {name} if kind == "known" else set()
            if len(self._parameters) > _MOST_PARAMETERS:
                raise LabsyncError(f"a model has at most {_MOST_PARAMETERS} parameters; remove some")
        else:
            raise LabsyncError(f"cannot read {statement[:60]!r}; a line is one of: {_FORMS}")

    def _name(self, name: str, unit: str | None, line_number: int) -> str:
        if name in RESERVED or identifiers([name])[0].strip("_") != name.strip("_"):
            raise LabsyncError(f"{name!r} cannot be used as a name; choose another")
        if name in self._lines:
            raise LabsyncError(f"{name} is already defined on line {self._lines[name]}; rename one of them")
        self._lines[name] = line_number
        if unit:
            self._units[name] = unit.strip()
        return name

    def system(self) -> System:
        measured, states = self._states["measured"], (*self._states["measured"], *self._states["hidden"])
        if not measured:
            raise LabsyncError(f"{self._origin} measures no state; add a line such as: measured x, y, z")
        if len(states) > MOST_STATES:
            raise LabsyncError(f"{self._origin} has {len(states)} states; the limit is {MOST_STATES}")
        equations, derived = self._parsed_formulas(states)
        used = frozenset[str]().union(
            *(formula.symbols for formula in (*equations.values(), *derived.values()))
        )
        for name in (*states, *self._parameters):
            with self.at(self._lines[name]):
                if name in states and name not in equations:
                    raise LabsyncError(f"the state {name} has no equation; add {name}' = ...")
                if name in self._parameters and name not in used:
                    raise LabsyncError(f"the parameter {name} is in no equation; use it or remove it")
        ordered = tuple(equations[state] for state in states)
        known = frozenset(self._known)
        return System(states, ordered, self._parameters, len(measured), known, derived, self._units)

    def _parsed_formulas(self, states: tuple[str, ...]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        meanings = {name: symbol(name) for name in (*states, *self._parameters)}
        equations: dict[str, Expr] = {}
        derived: dict[str, Expr] = {}
        for line_number, kind, name, body in sorted(self._formulas, key=lambda formula: formula[1] != "let"):
            with self.at(line_number):
                formula = parse(body, meanings)
                if kind == "report" and not formula.symbols.isdisjoint(states):
                    raise LabsyncError(f"{name} depends on a state; report only functions of parameters")
                if kind == "equation" and name not in states:
                    raise LabsyncError(f"{name} is not a state; list it after `measured` or `hidden`")
                if kind == "equation" and name in equations:
                    raise LabsyncError(f"{name} has two equations; remove one")
                {"let": meanings, "report": derived, "equation": equations}[kind][name] = formula
        return equations, derived


def write_system(system: System) -> str:
    """The model file that reads back as `system`."""

    def unit(name: str) -> str:
        text = re.sub(r"[\[\],#=\s]+", " ", system.units.get(name, "")).strip()
        return f" [{text}]" if text else ""

    groups = {"measured": system.states[: system.measured], "hidden": system.states[system.measured :]}
    lines = [f"{kind} {', '.join(n + unit(n) for n in names)}" for kind, names in groups.items() if names]
    lines += [
        f"{'known' if name in system.fixed else 'parameter'} {name} = {float(value)!r}{unit(name)}"
        for name, value in system.parameters.items()
    ]
    lines += [f"{state}' = {write(f)}" for state, f in zip(system.states, system.equations, strict=True)]
    lines += [f"report {name} = {write(formula)}{unit(name)}" for name, formula in system.derived.items()]
    return "\n".join(lines) + "\n"
