"""A model as Python source text, for NumPy or for SymPy. We write it and never run it."""

from __future__ import annotations

from collections.abc import Iterable

from ._expression import FUNCTIONS, Expr
from ._file import unit_label
from ._system import System
from ._text import EXACT, identifiers, write


def _functions(expressions: Iterable[Expr]) -> set[str]:
    return {name for each in expressions for name in ({each.kind} & set(FUNCTIONS)) | _functions(each.parts)}


def _heading(system: System) -> str:
    states = ", ".join(state + unit_label(system, state) for state in system.states)
    # As a comment's first lines, "coding: NAME" in a unit would set the file's encoding.
    return f'"""Time derivatives, per {system.time_unit}."""\n\n# States: {states}'


def python_source(system: System) -> str:
    time, state = identifiers(["t", "state"], taken=[*system.states, *system.parameters])
    functions = sorted(_functions(system.equations) - {"abs"})
    lines = [_heading(system)]
    if functions:
        lines.append(f"from numpy import {', '.join(functions)}")
    if system.start:
        lines.append(f"\nSTART = {list(system.start)}")
    lines += ["", "", "def field(", f"    {time},", f"    {state},"]
    lines += [
        f"    {name}={float(value)!r},{_remark(system, name)}" for name, value in system.parameters.items()
    ]
    lines += ["):", f"    [{', '.join(system.states)}] = {state}", "    return ["]
    lines += [f"        {write(equation, EXACT)}," for equation in system.equations]
    return "\n".join([*lines, "    ]", ""])


def sympy_source(system: System, symbolic: bool) -> str:
    """A script that builds what `Model.to_sympy` returns."""
    formulas = system.equations if symbolic else system.equations_in(())
    names = [*system.states, *(system.parameters if symbolic else ())]
    equations, values = identifiers(["equations", "values"], taken=names)
    imported = ["symbols", *("Abs as abs" if f == "abs" else f for f in sorted(_functions(formulas)))]
    lines = [_heading(system), f"from sympy import {', '.join(imported)}", ""]
    lines += [f"[{', '.join(names)}] = symbols({names}, real=True)", f"{equations} = {{"]
    lines += [f"    {state}: {write(f, EXACT)}," for state, f in zip(system.states, formulas, strict=True)]
    lines.append("}")
    if symbolic:
        pairs = ", ".join(f"{name}: {float(value)!r}" for name, value in system.parameters.items())
        lines.append(f"{values} = {{{pairs}}}")
    return "\n".join([*lines, ""])


def _remark(system: System, name: str) -> str:
    label = unit_label(system, name)
    return f"  #{label}" if label else ""
