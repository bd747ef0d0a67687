"""A set of differential equations with named parameters: the one form that every model takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._arrays import Floats
from ._expression import Expr, substitute
from ._program import Program, compile_program, evaluate

MOST_STATES = 8


@dataclass(frozen=True, eq=False)
class System:
    """`equations[i]` is the time derivative of `states[i]`. Only the first `measured` states can be probed.

    parameters: their current or starting values.
    fixed: those parameters that a fit leaves alone.
    derived: further quantities to report, as expressions in the parameters.
    units: of states, parameters and derived quantities, where known.
    """

    states: tuple[str, ...]
    equations: tuple[Expr, ...]
    parameters: Mapping[str, float]
    measured: int
    fixed: frozenset[str] = frozenset()
    derived: Mapping[str, Expr] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def program(self) -> Program:
        return compile_program(self.equations, self.states, list(self.parameters))

    @property
    def values(self) -> Floats:
        return np.array(list(self.parameters.values()), float)

    def with_values(self, values: Mapping[str, float]) -> System:
        """The same equations with some parameters changed."""
        changed = replace(self, parameters={**self.parameters, **values})
        changed.__dict__["program"] = self.program
        return changed

    def numeric_equations(self) -> tuple[Expr, ...]:
        """The equations with numbers in place of the parameters."""
        return tuple(substitute(equation, self.parameters) for equation in self.equations)

    def field(self, points: Floats) -> Floats:
        """Time derivatives at `points` of shape (rows, states)."""
        return evaluate(self.program, self.values, points)
