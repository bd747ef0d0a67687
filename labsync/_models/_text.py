"""Expressions to and from text. Users' text is parsed into a tree and never run."""

from __future__ import annotations

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping

from .._errors import LabsyncError
from ._expression import FUNCTIONS, ONE, Expr, call, number, product, symbol

_LONGEST_TEXT = 20_000
_MOST_NODES = 20_000
_LARGEST_EXPONENT = 20

_OPERATORS: dict[type[ast.operator], Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_SHORTHANDS: dict[str, Callable[..., Expr]] = {
    "min": lambda a, b: (a + b - call("abs", a - b)) / 2,
    "max": lambda a, b: (a + b + call("abs", a - b)) / 2,
    "sqrt": lambda a: a**0.5,
    "sech": lambda a: call("cosh", a) ** -1,
    "sinh": lambda a: (call("exp", a) - call("exp", -a)) / 2,
}
RESERVED = frozenset([*FUNCTIONS, *_SHORTHANDS, *keyword.kwlist])


def identifiers(names: Iterable[str], taken: Iterable[str] = ()) -> tuple[str, ...]:
    """Distinct Python identifiers that look as much like `names` as possible."""
    found: list[str] = []
    for name in names:
        letters = "".join(c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name))
        stem = re.sub("_+", "_", letters).strip("_") or "x"
        stem = stem if stem.isidentifier() else f"ch{stem}"
        while stem in RESERVED or stem in found or stem in taken:
            stem += "_"
        found.append(stem)
    return tuple(found)


def parse(text: str, names: Iterable[str] | Mapping[str, Expr]) -> Expr:
    """Read arithmetic on numbers and `names`, which may stand for whole expressions."""
    meanings = names if isinstance(names, Mapping) else {name: symbol(name) for name in names}
    if len(text) > _LONGEST_TEXT:
        raise LabsyncError(f"the expression is longer than {_LONGEST_TEXT} characters; shorten it")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip().replace("^", "**"), mode="eval")
        expression = _convert(tree.body, meanings)
        _check(expression)
    except (SyntaxError, ValueError, OverflowError) as fault:
        raise LabsyncError(f"cannot read {text.strip()!r}; write it like 2*x - abs(y - 1)/R") from fault
    except (RecursionError, MemoryError) as fault:
        raise LabsyncError("the expression is nested too deeply; simplify it") from fault
    return expression


def _convert(node: ast.expr, meanings: Mapping[str, Expr]) -> Expr:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return number(value)
        case ast.Name(id=name) if name in meanings:
            return meanings[name]
        case ast.Name(id="pi"):
            return number(math.pi)
        case ast.Name(id=name):
            raise LabsyncError(f"{name!r} is not defined; the names are {', '.join(meanings)}")
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _convert(operand, meanings) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_convert(left, meanings), _convert(right, meanings))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in (*FUNCTIONS, *_SHORTHANDS):
            expected = 2 if name in ("min", "max") else 1
            if len(args) != expected:
                raise LabsyncError(f"{name} takes {expected} argument{'s' * (expected - 1)}, not {len(args)}")
            arguments = [_convert(argument, meanings) for argument in args]
            return call(name, *arguments) if name in FUNCTIONS else _SHORTHANDS[name](*arguments)
    allowed = ", ".join([*FUNCTIONS, *_SHORTHANDS])
    raise LabsyncError(f"{ast.unparse(node)!r} is not allowed; use + - * / ** and {allowed}")


def _check(expression: Expr) -> None:
    pending = [expression]
    for _ in range(_MOST_NODES):
        if not pending:
            return
        node = pending.pop()
        if not math.isfinite(node.value):
            raise LabsyncError("part of the expression is infinite or undefined; check its divisions")
        if node.kind == "power" and abs(node.value) > _LARGEST_EXPONENT:
            raise LabsyncError(f"the power {node.value:g} is too high; the limit is {_LARGEST_EXPONENT}")
        pending += node.parts
    raise LabsyncError(f"the expression has more than {_MOST_NODES} parts; simplify it")


def write(expression: Expr, digits: int = 15) -> str:
    """The expression in Python's syntax, with numbers to so many significant digits."""
    kind, parts = expression.kind, expression.parts

    def bracketed(part: Expr, *kinds: str) -> str:
        return f"({write(part, digits)})" if part.kind in kinds else write(part, digits)

    if kind == "number":
        return f"{expression.value:.{digits}g}"
    if kind == "symbol":
        return expression.name
    if kind == "sum":
        return " + ".join(write(part, digits) for part in parts).replace("+ -", "- ")
    if kind in FUNCTIONS:
        return f"{kind}({write(parts[0], digits)})"
    if kind == "power" and expression.value > 0:
        return f"{bracketed(parts[0], 'sum', 'product', 'power')}**{expression.value:.15g}"
    factors = parts if kind == "product" else (expression,)
    below = [factor for factor in factors if factor.kind == "power" and factor.value < 0]
    above = [factor for factor in factors if factor not in below] or [ONE]
    text = "*".join(bracketed(factor, "sum") for factor in above)
    text = f"-{text[3:]}" if text.startswith("-1*") else text
    return f"{text}/{bracketed(product(f**-1 for f in below), 'sum', 'product')}" if below else text
