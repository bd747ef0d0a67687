"""A model as SymPy expressions and as LaTeX, built node by node: `sympify` would run a user's text."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import sympy
from sympy.core.alphabets import greeks

from ..._base._wording import derivative_names
from .._drives import explained_equations, numeric_drives, with_time_named
from .._symbolic._expression import Expr, number, total
from .._symbolic._parse_and_print import EXACT
from .._symbolic._terms import expand
from .._system import System

_LATEX_DIGITS = 5
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def as_sympy(node: Expr, digits: int = EXACT) -> Any:
    parts = [as_sympy(part, digits) for part in node.parts]
    match node.kind:
        case "number" if node.value.is_integer() and abs(node.value) < 10 ** min(digits, 15):
            return sympy.Integer(int(node.value))
        case "number":
            return sympy.Float(node.value, digits) if digits < EXACT else sympy.Float(node.value)
        case "symbol":
            return sympy.Symbol(node.name, real=True)
        case "sum":
            return sympy.Add(*parts)
        case "product":
            return sympy.Mul(*parts)
        case "power":
            is_root = abs(node.value) == 0.5
            return parts[0] ** (
                sympy.Rational(node.value) if is_root else as_sympy(number(node.value), digits)
            )
    return getattr(sympy, "Abs" if node.kind == "abs" else node.kind)(*parts, evaluate=False)


def sympy_equations(system: System, symbolic: bool, digits: int = EXACT) -> dict[Any, Any]:
    """With numbers for the parameters, each equation is a sum of coefficient times term."""
    system, _ = with_time_named(system)
    equations = explained_equations(system, numeric=not symbolic)
    if not symbolic:
        equations = {
            state: total(factor * term for term, factor in expand(equation, system.states))
            for state, equation in equations.items()
        }
    return {sympy.Symbol(state, real=True): as_sympy(f, digits) for state, f in equations.items()}


def sympy_outputs(system: System, symbolic: bool, digits: int = EXACT) -> dict[Any, Any]:
    system, _ = with_time_named(system)
    formulas = system.outputs if symbolic else system.numeric_outputs()
    return {sympy.Symbol(name, real=True): as_sympy(formula, digits) for name, formula in formulas.items()}


def latex_equations(system: System, symbolic: bool) -> str:
    named, clock = with_time_named(system)
    names = {sympy.Symbol(n, real=True): latex_name(n) for n in (*named.states, *named.parameters, clock)}

    def typeset(expression: Any) -> str:
        return str(sympy.latex(expression, symbol_names=names, mul_symbol=r"\,", ln_notation=True))

    time = "t" if system.time_unit == "s" else r"(\text{sample})"
    if system.time_unit == "s" and (system.clock or system.drives):
        time = latex_name(clock)
    left = derivative_names(named.explained, named.inputs)

    def derivative(state: Any) -> str:
        primed = left[state.name].endswith("'")
        return f"{names[state]}'" if primed else rf"\frac{{d{names[state]}}}{{d{time}}}"

    rows = [
        f"{derivative(state)} &= {typeset(equation)}"
        for state, equation in sympy_equations(system, symbolic, _LATEX_DIGITS).items()
    ]
    for output, formula in sympy_outputs(system, symbolic, _LATEX_DIGITS).items():
        rows.append(f"{latex_name(output.name)} &= {typeset(formula)}")
    for name, drive in (named.drives if symbolic else numeric_drives(named)).items():
        rows.append(f"{latex_name(name)} &= {typeset(as_sympy(drive, _LATEX_DIGITS))}")
    for name, value in system.parameters.items() if symbolic else ():
        rows.append(f"{latex_name(name)} &= {typeset(as_sympy(number(value), _LATEX_DIGITS))}")
    # SymPy writes 15918 as 15918.0, which claims a digit that was rounded away.
    body = re.sub(r"(?<=\d)\.0(?!\d)", "", " \\\\\n".join(rows))
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n"


def latex_name(name: str) -> str:
    """`v1` as v_{1}, `sigma` as a Greek letter, and a longer name as one word and not a product."""
    stem = name.rstrip("0123456789")
    subscript = f"_{{{name[len(stem) :]}}}" if stem != name else ""
    if len(stem) == 1 and (greek := _GREEK.fullmatch(unicodedata.name(stem, ""))):
        stem = greek[2].replace("LAMDA", "LAMBDA").lower()
        stem = stem if greek[1] == "SMALL" else stem.capitalize()
    if stem.lower() in greeks and stem in (stem.lower(), stem.capitalize()):
        return f"{sympy.latex(sympy.Symbol(stem))}{subscript}"
    escaped = stem.replace("_", r"\_")
    return (stem if len(stem) == 1 else rf"\mathit{{{escaped}}}") + subscript
