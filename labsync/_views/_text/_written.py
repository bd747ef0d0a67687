"""Equations as their model file has them, for those that cannot be read once they are multiplied out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..._base._wording import derivative_names, printable
from ..._models._catalogue import NAMED
from ..._models._model import Model, system_of
from ..._models._model_file import written_formulas
from ..._models._symbolic._expression import Expr, nodes
from ..._models._symbolic._terms import expand
from ..._results._result import Result


def as_written(model: Model) -> dict[str, str]:
    """The left and right sides of its `let` lines and equations. Empty if its terms read well enough."""
    system, (lets, equations) = system_of(model), written_formulas(str(model))
    terms = (term for equation in system.equations for term, _ in expand(equation, system.states))
    if not (lets and _tangled(terms, system.states)):
        return {}
    left = derivative_names(equations, system.states)
    sides = {left[state]: formula for state, formula in equations.items()} | lets
    return {name: printable(formula) for name, formula in sides.items()}


def circuit_as_written(result: Result) -> dict[str, str]:
    """Likewise for a result that is a circuit of the catalogue."""
    return as_written(Model.load(result.family)) if result.equations and result.family in NAMED else {}


def _tangled(terms: Iterable[Expr], states: Sequence[str]) -> bool:
    """A `min` or `max` inside another, or in a product, multiplies out to terms that nearly cancel."""
    inner = (node for term in terms for node in nodes(term)[1:])
    return any(node.kind == "abs" and not node.symbols.isdisjoint(states) for node in inner)
