"""Equations as MathML, which browsers and notebooks typeset with no script or download."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from ..._models._symbolic._expression import ONE, Expr, number, product
from ..._models._symbolic._parse_and_print import parse
from ..._models._symbolic._terms import is_free_curve
from ..._results._result import Curve, Term
from .._text._result import uncertain

_THIN_SPACE = '<mspace width="0.2em"></mspace>'


def derivative_math(state: str, text: str) -> str:
    """In the notation of `text`, which is from `derivative_names`."""
    if text.endswith("'"):
        return _math(f'{_name(state)}<mo lspace="0.1em" rspace="0">&#x2032;</mo>')
    d = '<mi mathvariant="normal">d</mi>'
    return _math(f"<mfrac><mrow>{d}{_name(state)}</mrow><mrow>{d}{_name('t')}</mrow></mfrac>")


def sum_math(
    terms: Sequence[Term], states: Sequence[str], curves: Sequence[Curve] = (), leading: str = "="
) -> str:
    """Each term is an element of its own, so that a long sum breaks between terms."""
    parts: list[str] = []
    for term in terms:
        sign = "−" if term.coefficient < 0 else "+"
        operator = _operator(sign)
        if leading and not parts:
            operator = _operator(leading) + ('<mo form="prefix">−</mo>' if sign == "−" else "")
        factors = [] if term.term == "1" else [_term(term.term, states, curves)]
        if abs(term.coefficient) != 1 or term.stderr or not factors:
            factors.insert(0, _digits(uncertain(abs(term.coefficient), term.stderr)))
        parts.append(_math(operator + _THIN_SPACE.join(factors)))
    return "<wbr>".join(parts) or _math(f"{_operator(leading)}<mn>0</mn>")


def _term(text: str, states: Sequence[str], curves: Sequence[Curve]) -> str:
    for curve in curves:
        if curve.term == text:
            return _name(curve.name) + _fenced(_node(parse(curve.argument, states)))
    node = parse(text, states)
    return _name("g") + _fenced("<mo>…</mo>") if is_free_curve(node) else _factor(node, "sum")


def _math(content: str) -> str:
    return f'<math displaystyle="true">{content}</math>'


def _operator(sign: str) -> str:
    return f'<mo form="infix" lspace="0.3em" rspace="0.3em">{sign}</mo>'


def _name(name: str) -> str:
    """v1 and iL get a subscript. The style sheet gives the slant, as few fonts have math italics."""
    match = re.fullmatch(r"([^\W\d_])_?(\d+|[A-Z]\d*)", name)
    if match and not (match[1].isupper() and match[2][0].isupper()):
        return f"<msub>{_name(match[1])}<mtext>{match[2]}</mtext></msub>"
    return f'<mi mathvariant="normal" class="name">{escape(name)}</mi>'


def _digits(text: str) -> str:
    digits, _, exponent = text.partition("e")
    if not exponent:
        return f"<mn>{digits}</mn>"
    power = f"<msup><mn>10</mn><mn>{str(int(exponent)).replace('-', '−')}</mn></msup>"
    return f'<mn>{digits}</mn><mo lspace="0.1em" rspace="0.1em">×</mo>{power}'


def _fenced(content: str, left: str = "(", right: str = ")") -> str:
    plain = 'stretchy="false" lspace="0" rspace="0"'
    return f"<mrow><mo {plain}>{left}</mo>{content}<mo {plain}>{right}</mo></mrow>"


def _factor(node: Expr, *bracketed: str) -> str:
    return _fenced(_node(node)) if node.kind in bracketed else f"<mrow>{_node(node)}</mrow>"


def _is_negative(node: Expr) -> bool:
    first = node.parts[0] if node.kind == "product" else node
    return first.kind == "number" and first.value < 0


def _node(node: Expr) -> str:
    if _is_negative(node):
        return f'<mo form="prefix">−</mo>{_factor(-node, "sum")}'
    match node.kind:
        case "number":
            return _digits(f"{node.value:.4g}")
        case "symbol":
            return _name(node.name)
        case "sum":
            rest = (
                _operator("−") + _factor(-part, "sum") if _is_negative(part) else _operator("+") + _node(part)
                for part in node.parts[1:]
            )
            return _node(node.parts[0]) + "".join(rest)
        case "power" if node.value == 0.5:
            return f"<msqrt>{_node(node.parts[0])}</msqrt>"
        case "power" if node.value > 0:
            base = _factor(node.parts[0], "sum", "product", "power")
            return f"<msup>{base}{_factor(number(node.value))}</msup>"
        case "product" | "power":
            factors = node.parts if node.kind == "product" else (node,)
            below = [factor for factor in factors if factor.kind == "power" and factor.value < 0]
            if not below:
                return _THIN_SPACE.join(_factor(factor, "sum") for factor in factors)
            above = product([ONE, *(factor for factor in factors if factor not in below)])
            return f"<mfrac>{_factor(above)}{_factor(product(factor**-1 for factor in below))}</mfrac>"
        case "abs":
            return _fenced(_node(node.parts[0]), "|", "|")
    return f"<mi>{node.kind}</mi>{_fenced(_node(node.parts[0]))}"
