"""The twin: a copy of the model that is integrated beside the circuit. Equation numbers are the paper's."""

import numpy as np

from .._arrays import Floats
from .._compiled import inlined, kernel
from .._models._program import Indices, Program, execute, loaded
from .._models._system import System


@inlined
def load_field(values: Indices, registers: Floats, state: Floats) -> None:
    """Evaluate the model at `state`, leaving F'(x') in the program's output registers."""
    for i in range(len(state)):
        registers[i] = state[i]
    execute(values, registers)


@inlined
def advance(
    values: Indices,
    outputs: Indices,
    registers: Floats,
    state: Floats,
    force: Floats,
    clamp: float,
    step: float,
    scratch: Floats,
) -> None:
    """One Runge-Kutta step of x' = F'(x') + force, Eq. (4), with F' held within +-clamp, Eqs. (17, 18).

    `load_field` must have been called for `state`. The coupling `force` is constant over the step.
    """
    for stage in range(4):
        if stage:
            execute(values, registers)
        weight = step / 3 if stage in (1, 2) else step / 6
        reach = step if stage == 2 else step / 2
        for i in range(len(state)):
            slope = min(max(registers[outputs[i]], -clamp), clamp) + force[i]
            scratch[0, i] = (scratch[0, i] if stage else state[i]) + weight * slope
            scratch[1, i] = state[i] + reach * slope
        # An output may be another state's register, so none is overwritten until all are read.
        for i in range(len(state)):
            registers[i] = scratch[1, i]
    for i in range(len(state)):
        state[i] = scratch[0, i]


@kernel
def _run_free(
    values: Indices, outputs: Indices, registers: Floats, step: float, substeps: int, paths: Floats
) -> None:
    states = paths.shape[2]
    state, no_force, scratch = np.empty(states), np.zeros(states), np.empty((2, states))
    for path in range(len(paths)):
        for i in range(states):
            state[i] = paths[path, 0, i]
        for row in range(1, paths.shape[1]):
            for _ in range(substeps):
                load_field(values, registers, state)
                advance(values, outputs, registers, state, no_force, np.inf, step / substeps, scratch)
            for i in range(states):
                paths[path, row, i] = state[i]


def run_program(
    program: Program, values: Floats, starts: Floats, step: float, rows: int, substeps: int
) -> Floats:
    """`run_free` for a compiled model with these parameter values."""
    paths = np.empty((len(starts), rows, starts.shape[1]))
    paths[:, 0] = starts
    registers = loaded(program, starts.shape[1], values)
    _run_free(program.values, program.outputs, registers, float(step), int(substeps), paths)
    return paths


def run_free(system: System, starts: Floats, step: float, rows: int, substeps: int) -> Floats:
    """Run the uncoupled twin from each of `starts`; shape (starts, rows, states), the start being row 0."""
    return run_program(system.program, np.empty(0), starts, step, rows, substeps)
