"""A set of differential equations with named parameters: the one form that every model takes."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .._base._array_types import Floats
from .._base._errors import LabsyncError
from ._runtime._interpreter import Program, compile_program, differentiate, evaluate
from ._symbolic._expression import Expr, substitute

MOST_STATES = 8
TIME = "t"


@dataclass(frozen=True, eq=False)
class System:
    """`equations[i]` is the time derivative of `states[i]`. Only the first `measured` states can be probed.

    parameters: their current or starting values.
    fixed: those parameters that a fit leaves alone.
    derived: further quantities to report, as expressions in the parameters.
    units: of states, parameters, derived quantities and outputs, where known.
    start: a state from which to run the model, or empty.
    time_unit: "sample" for a model of a record with no time base.
    outputs: what further probes may see, as expressions in the states and parameters.
    inputs: those of the measured states that are read and not explained. Their equations are zero.
    clock: the name of the last state if that is the time, whose equation is one.
    drives: for some inputs, the usual waveform, as an expression in TIME and the parameters.
    """

    states: tuple[str, ...]
    equations: tuple[Expr, ...]
    parameters: Mapping[str, float]
    measured: int
    fixed: frozenset[str] = frozenset()
    derived: Mapping[str, Expr] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    start: tuple[float, ...] = ()
    time_unit: Literal["s", "sample"] = "s"
    outputs: Mapping[str, Expr] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    clock: str = ""
    drives: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def explained(self) -> tuple[str, ...]:
        """The states as users know them, which have equations of their own."""
        return tuple(state for state in self.states if state not in self.inputs and state != self.clock)

    @cached_property
    def program(self) -> Program:
        """For the parameters' present values, which are compiled in so that zero terms cost nothing."""
        return compile_program(self.equations_in(()), self.states, [])

    def with_values(self, values: Mapping[str, float]) -> System:
        """The same equations with some parameters changed."""
        return replace(self, parameters={**self.parameters, **values})

    def equations_in(self, free: Collection[str]) -> tuple[Expr, ...]:
        """The equations with numbers in place of all parameters but the `free` ones."""
        held = {name: value for name, value in self.parameters.items() if name not in free}
        return tuple(substitute(equation, held) for equation in self.equations)

    def numeric_outputs(self) -> dict[str, Expr]:
        """The outputs with numbers in place of the parameters."""
        return {name: substitute(formula, self.parameters) for name, formula in self.outputs.items()}

    def outputs_at(self, points: Floats) -> Floats:
        """The outputs at `points` of shape (rows, states); shape (rows, outputs)."""
        columns = [np.empty((len(points), 0))]
        # A program has one formula for each state.
        for formula in self.numeric_outputs().values():
            program = compile_program([formula] * len(self.states), self.states, [])
            columns.append(evaluate(program, np.empty(0), points)[:, :1])
        return np.hstack(columns)

    def field(self, points: Floats) -> Floats:
        """Time derivatives at `points` of shape (rows, states)."""
        return evaluate(self.program, np.empty(0), points)

    def jacobian(self, points: Floats) -> Floats:
        """The field's derivatives at `points`; shape (rows, equations, states)."""
        return differentiate(self.program, np.empty(0), points)[0]

    def fastest_rate(self, points: Floats) -> float:
        """The largest eigenvalue's size at any of `points`, which limits an integrator's step."""
        slopes = np.nan_to_num(self.jacobian(points), posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(slopes)).max())


def units_of(system: System, timed: bool) -> dict[str, str]:
    """With no time base, what the model's author gave per second was fitted per sample.

    A channel's unit is the instrument's, whatever is in it.
    """
    probed = {system.units.get(state) for state in system.states[: system.measured]}
    return {
        name: unit
        if timed or unit in probed
        else re.sub(r"\bs\b", "sample", re.sub(r"\bHz\b", "cycles/sample", unit))
        for name, unit in system.units.items()
    }


def check_in_seconds(system: System, other: str) -> None:
    """Refuse a model that counts time in samples, where it would meet something that counts seconds."""
    if system.time_unit != "s":
        raise LabsyncError(
            f"the model counts time in samples, and {other} in seconds; in the model's file, replace "
            "`time sample` with the sample interval of the record that it came from, as in `time 8us`"
        )
