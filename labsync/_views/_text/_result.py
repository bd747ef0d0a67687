"""A result as plain text, with equations as a person writes them."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..._base._si_numbers import with_prefix
from ..._base._wording import derivative_names, printable
from ..._models._symbolic._terms import FEWEST_ROOTS
from ..._results._result import Quantity, Result, Term
from ._written import circuit_as_written

WIDTH = 80  # columns: a terminal as it opens
_LEAST_INDENT = 5  # columns: enough to show that a line goes on


def result_text(result: Result) -> str:
    sections = [_equations(result), _corrections(result), _parameters(result), _dynamics(result)]
    sections.append([f"Verdict: {result.verdict}", *bullets(result.reasons)])
    sections.append(["Notes", *bullets(result.notes)] if result.notes else [])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def uncertain(value: float, stderr: float) -> str:
    """A number with its standard error in its last digits, as physicists write it: 5.554(12)e4."""
    if not (stderr > 0 and math.isfinite(stderr) and math.isfinite(value)):
        return f"{value:.6g}"
    magnitude = math.floor(math.log10(max(abs(value), stderr)))
    last = max(math.floor(math.log10(float(f"{stderr:.2g}"))) - 1, magnitude - 7)
    exponent = 0 if magnitude > -4 and last <= 0 else magnitude
    digits = f"{value / 10**exponent:.{exponent - last}f}({max(round(stderr / 10**last), 1)})"
    return f"{digits}e{exponent}" if exponent else digits


def term_text(term: str) -> str:
    """`x**2*abs(y - 1.0671234)` as `x^2 |y - 1.067|`, and a free curve's many roots as `g(...)`."""
    if term.count("sqrt(") >= FEWEST_ROOTS:
        return "g(...)"
    term = re.sub(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?", lambda number: f"{float(number[0]):.4g}", term)
    return re.sub(r"\babs\(([^()]*)\)", r"|\1|", term).replace("**", "^").replace("*", " ")


def shown_terms(result: Result) -> dict[str, list[Term]]:
    """The equations with each free curve as `g1(v1 - v2)`, in place of its many roots."""
    short = {curve.term: f"{curve.name}({curve.argument})" for curve in result.curves}
    return {
        state: [replace(term, term=short.get(term.term, term.term)) for term in terms]
        for state, terms in result.equations.items()
    }


def sum_parts(terms: Sequence[Term]) -> list[str]:
    """Each term with its sign and coefficient, ready to be joined by spaces."""
    parts: list[str] = []
    for term in terms:
        sign = "- " if term.coefficient < 0 else "+ "
        size = (
            ""
            if abs(term.coefficient) == 1 and not term.stderr
            else uncertain(abs(term.coefficient), term.stderr)
        )
        body = size or "1" if term.term == "1" else f"{size} {term_text(term.term)}".strip()
        parts.append(sign + body if parts else sign.strip("+ ") + body)
    return parts or ["0"]


def wrapped(head: str, parts: Sequence[str]) -> list[str]:
    """Broken between parts only. Further lines start under the first part, unless that leaves no room."""
    longest = max(map(len, parts), default=0)
    indent = len(head) if len(head) + longest < WIDTH else min(len(head), _LEAST_INDENT)
    lines = [head]
    for part in parts:
        if len(lines[-1]) + len(part) >= WIDTH and len(lines[-1]) > indent:
            lines.append(" " * indent)
        lines[-1] += f" {part}"
    return lines


def summands(formula: str) -> list[str]:
    """`a*(x - y) + b` as `a*(x - y)` and `+ b`. A term too long for a line is divided at its inner signs."""
    terms: list[list[str]] = []
    depth = 0
    for piece in re.split(r" (?=[-+] )", formula):
        if not depth:
            terms.append([])
        terms[-1].append(piece)
        depth += piece.count("(") - piece.count(")")
    room = WIDTH - _LEAST_INDENT
    return [part for term in terms for part in ([" ".join(term)] if len(" ".join(term)) < room else term)]


def bullets(sentences: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, "  - ", "    ", break_on_hyphens=False, break_long_words=False)
    return [wrapper.fill(printable(text)) for text in sentences]


def rate_unit(result: Result, state: str) -> str:
    unit = result.units.get(state) or "1"
    if match := re.fullmatch(rf"(.*/{result.time_unit})(?:\^(\d))?", unit):
        return f"{match[1]}^{int(match[2] or 1) + 1}"
    return f"{unit}/{result.time_unit}"


def left_sides(result: Result) -> dict[str, str]:
    return derivative_names(result.states, result.inputs)


def formula_lines(sides: Mapping[str, str]) -> list[str]:
    width = max(map(len, sides), default=0)
    return [
        line for left, right in sides.items() for line in wrapped(f"  {left:<{width}} =", summands(right))
    ]


def _equations(result: Result) -> list[str]:
    if not result.equations:
        return []
    if written := circuit_as_written(result):
        return [f"Equations ({result.family}; as its model file writes them)", *formula_lines(written)]
    lines, left = [f"Equations ({result.family}; standard errors in the last digits)"], left_sides(result)
    width = max(map(len, left.values()))
    for state, terms in shown_terms(result).items():
        parts = [*sum_parts([term for term in terms if not term.minor]), f"  [{rate_unit(result, state)}]"]
        lines += wrapped(f"  {left[state]:<{width}} =", parts)
    return lines


def _corrections(result: Result) -> list[str]:
    lines = []
    for state, terms in shown_terms(result).items():
        if minor := [term for term in terms if term.minor]:
            lines += wrapped(f"  to {left_sides(result)[state]}:", sum_parts(minor))
    return ["Small corrections", *lines] if lines else []


def quantity_text(quantity: Quantity) -> str:
    """`10.02(3) nF`."""
    size = max(abs(quantity.value), 10 * quantity.stderr if math.isfinite(quantity.stderr) else 0)
    _, _, unit = with_prefix(size, quantity.unit).partition(" ")
    power = 3 * math.floor(math.log10(float(f"{size:.3g}")) / 3) if unit != quantity.unit else 0
    return f"{uncertain(quantity.value / 10**power, quantity.stderr / 10**power)} {unit}".strip()


def parameter_text(quantity: Quantity) -> str:
    """One with no error was not fitted. It need not be known: it may only set a hidden state's scale."""
    return quantity_text(quantity) + ("" if quantity.stderr else " (held)")


def _parameters(result: Result) -> list[str]:
    rows = {name: parameter_text(each) for name, each in result.parameters.items()}
    rows |= dict.fromkeys(result.undetermined, "not determined by the data")
    width = max(map(len, rows), default=0)
    title = f"Parameters ({result.circuit})" if result.circuit not in ("", result.family) else "Parameters"
    return [title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())] if rows else []


def dynamics_rows(result: Result) -> dict[str, list[str]]:
    """What is known of the motion, as the items that go under each label."""

    def time(value: float) -> str:
        return with_prefix(value, "s") if result.time_unit == "s" else f"{value:.3g} samples"

    rows: dict[str, list[str]] = {"Samples": [f"{result.samples:,}"]}
    if result.period_s:
        rows["Oscillation"] = [time(result.period_s)]
    if result.knots:
        places = [
            Quantity(knot.value, knot.stderr, result.units.get(knot.state, "")) for knot in result.knots
        ]
        rows["Knots"] = [f"{k.state} = {quantity_text(q)}" for k, q in zip(result.knots, places, strict=True)]
    if any(result.skew_s):
        rows["Channel lags"] = [
            f"{state} {time(lag)}" for state, lag in zip(result.states, result.skew_s, strict=False)
        ]
    if result.sync_error is not None:
        rows["Twin's error"] = [f"{result.sync_error:.1%} of the signal, noise included"]
    if result.horizon_s is not None:
        rows["Forecast horizon"] = [time(result.horizon_s)]
    if result.lyapunov:
        exponents = map(uncertain, result.lyapunov, result.lyapunov_stderr or [0.0] * len(result.lyapunov))
        rows["Lyapunov exponents"] = [f"{', '.join(exponents)} per {result.time_unit}"]
    if result.equilibria:
        rows["Equilibria"] = [f"({', '.join(map(_rounded, point))})" for point in result.equilibria]
    return rows


def _dynamics(result: Result) -> list[str]:
    rows = dynamics_rows(result)
    width = max(map(len, rows)) + 1
    return [
        line
        for label, parts in rows.items()
        for line in wrapped(f"{label:<{width}}", [*(f"{part}," for part in parts[:-1]), parts[-1]])
    ]


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
