"""Expressions as a list of register instructions, which one compiled kernel runs for every model.

A new model therefore costs no compilation, and a user's text never becomes code.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base._array_types import Floats
from ..._base._jit import inlined, kernel
from ..._base._lanes import absolute, load, spread, square_root, store
from .._symbolic._expression import FUNCTIONS, ONE, ZERO, Expr, derivative, number, product, symbol

# Unsigned, so that numba does not test each index for being negative.
Indices = NDArray[np.uint32]

MULTIPLY_ADD, _POWER, ABS, _EXP, _LOG, _SIN, _COS, _TANH, _COSH, _SIGN, _SINH = range(11)
_OPCODES = dict(zip(FUNCTIONS, range(ABS, _SINH + 1), strict=True))


class Program(NamedTuple):
    """Instructions are rows (opcode, target, a, b, c). Registers begin with the states, then the parameters.

    setup: run after the parameters change. values: then fill the `outputs` registers for the loaded state.
    slopes: run after `values`, they fill the registers named by `by_state` and `by_parameter`, whose rows
    are (output, state or parameter, register), one for each derivative that is not always zero.
    """

    registers: Floats
    setup: Indices
    values: Indices
    slopes: Indices
    outputs: Indices
    by_state: Indices
    by_parameter: Indices


def compile_program(outputs: Sequence[Expr], states: Sequence[str], parameters: Sequence[str]) -> Program:
    """The program for `outputs` and their derivatives by `states` and `parameters`."""
    return _compiled(tuple(outputs), tuple(states), tuple(parameters))


# A search fits the same equations from many starts, and in several stages.
@lru_cache(maxsize=128)
def _compiled(outputs: tuple[Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...]) -> Program:
    builder = _Builder(states, parameters)
    output_registers = [builder.register(output) for output in outputs]
    values, builder.steps = builder.steps, []

    def slopes(names: Sequence[str]) -> Indices:
        pairs = [
            (i, j) for i, output in enumerate(outputs) for j, n in enumerate(names) if n in output.symbols
        ]
        return _table([(i, j, builder.register(derivative(outputs[i], names[j]))) for i, j in pairs], 3)

    by_state, by_parameter = slopes(states), slopes(parameters)
    return Program(
        np.array(builder.contents),
        _table(builder.setup, 5),
        _table(values, 5),
        _table(builder.steps, 5),
        np.array(output_registers, np.uint32),
        by_state,
        by_parameter,
    )


def _table(rows: Sequence[tuple[int, ...]], width: int) -> Indices:
    return np.array(rows, np.uint32).reshape(-1, width)


class _Builder:
    def __init__(self, states: Sequence[str], parameters: Sequence[str]) -> None:
        self._states = frozenset(states)
        self._registers = {symbol(name): i for i, name in enumerate([*states, *parameters])}
        self.contents = [0.0] * len(self._registers)
        self.setup: list[tuple[int, ...]] = []
        self.steps: list[tuple[int, ...]] = []

    def register(self, node: Expr) -> int:
        """The register that holds `node`, emitting its instructions the first time."""
        if node not in self._registers:
            self._registers[node] = self._build(node)
        return self._registers[node]

    def _is_constant(self, node: Expr) -> bool:
        return self._states.isdisjoint(node.symbols)

    def _build(self, node: Expr) -> int:
        if node.kind == "number":
            self.contents.append(node.value)
            return len(self.contents) - 1
        if node.kind == "sum":
            first, *rest = sorted(node.parts, key=lambda part: not self._is_constant(part))
            running = self.register(first)
            for part in rest:
                running = self._emit(node, MULTIPLY_ADD, *self._factors(part), running)
            return running
        if node.kind == "product" or (node.kind == "power" and node.value > 1 and node.value.is_integer()):
            return self._emit(node, MULTIPLY_ADD, *self._factors(node), self.register(ZERO))
        if node.kind == "power" and node.value == -0.5:  # The slope of a root, which is at hand already.
            return self._emit(node, _POWER, self.register(node.parts[0] ** 0.5), self.register(number(-1)), 0)
        opcode = _POWER if node.kind == "power" else _OPCODES[node.kind]
        return self._emit(node, opcode, self.register(node.parts[0]), self.register(number(node.value)), 0)

    def _factors(self, node: Expr) -> tuple[int, int]:
        """Two registers whose product is `node`, with all its constant factors in the first."""
        left, right = ONE, node
        if node.kind == "power" and node.value > 1 and node.value.is_integer():
            left, right = node.parts[0] ** (node.value - 1), node.parts[0]
        elif node.kind == "product":
            constant = [part for part in node.parts if self._is_constant(part)]
            varying = [part for part in node.parts if not self._is_constant(part)]
            halves = (constant, varying) if constant and varying else (node.parts[:-1], node.parts[-1:])
            left, right = map(product, halves)
        return self.register(left), self.register(right)

    def _emit(self, node: Expr, opcode: int, a: int, b: int, c: int) -> int:
        self.contents.append(0.0)
        target = len(self.contents) - 1
        (self.setup if self._is_constant(node) else self.steps).append((opcode, target, a, b, c))
        return target


@kernel
def apply_function(opcode: int, a: float, b: float) -> float:
    if opcode == _SIGN:
        return float(np.sign(a))
    if opcode == _POWER:
        return 1 / a if b == -1 else float(np.sqrt(a) if b == 0.5 else a**b)
    if opcode == _EXP:
        return float(np.exp(a))
    if opcode == _LOG:
        return float(np.log(a))
    if opcode == _SIN:
        return float(np.sin(a))
    if opcode == _COS:
        return float(np.cos(a))
    if opcode == _SINH:
        return float(np.sinh(a))
    return float(np.tanh(a) if opcode == _TANH else np.cosh(a))


@inlined
def execute(steps: Indices, registers: Floats) -> None:
    """Run one section of a program."""
    for i in range(len(steps)):
        opcode, a, b = steps[i, 0], registers[steps[i, 2]], registers[steps[i, 3]]
        if opcode == MULTIPLY_ADD:
            registers[steps[i, 1]] = a * b + registers[steps[i, 4]]
        elif opcode == ABS:
            registers[steps[i, 1]] = abs(a)
        else:
            registers[steps[i, 1]] = apply_function(opcode, a, b)


@inlined
def execute_in_lanes(steps: Indices, registers: Floats, first: int, used: int) -> None:
    """`execute` for several runs at once, with the registers from row `first` on, in so many lanes."""
    for i in range(len(steps)):
        opcode, target, a, b = steps[i, 0], first + steps[i, 1], first + steps[i, 2], first + steps[i, 3]
        if opcode == MULTIPLY_ADD:
            sum_so_far = load(registers, first + steps[i, 4])
            store(registers, target, load(registers, a) * load(registers, b) + sum_so_far)
        elif opcode == ABS:
            store(registers, target, absolute(load(registers, a)))
        elif opcode == _POWER and registers[b, 0] == 0.5:
            store(registers, target, square_root(load(registers, a)))
        elif opcode == _POWER and registers[b, 0] == -1:
            store(registers, target, spread(1.0) / load(registers, a))
        else:
            for lane in range(used):
                registers[target, lane] = apply_function(opcode, registers[a, lane], registers[b, lane])


@kernel
def _execute_at(steps: Indices, registers: Floats, points: Floats, wanted: Indices, found: Floats) -> None:
    for row in range(len(points)):
        for i in range(points.shape[1]):
            registers[i] = points[row, i]
        execute(steps, registers)
        for i in range(len(wanted)):
            found[row, i] = registers[wanted[i]]


def _run(steps: Indices, registers: Floats, points: Floats, wanted: Indices) -> Floats:
    found = np.empty((len(points), len(wanted)))
    _execute_at(steps, registers, np.array(points, float, order="C"), wanted.copy(), found)
    return found


def initial_registers(program: Program, states: int, parameters: Floats) -> Floats:
    """Fresh registers that hold `parameters` and all that follows from them."""
    registers = program.registers.copy()
    registers[states : states + len(parameters)] = parameters
    _run(program.setup, registers, np.empty((1, 0)), program.outputs[:0])
    return registers


def evaluate(program: Program, parameters: Floats, points: Floats) -> Floats:
    """The outputs at `points` of shape (rows, states); shape (rows, outputs)."""
    return _run(
        program.values, initial_registers(program, points.shape[1], parameters), points, program.outputs
    )


def evaluator(program: Program, states: int) -> Callable[[Floats], Floats]:
    """`evaluate` with no parameters, for an integrator's many single points. For one thread only."""
    registers = initial_registers(program, states, np.empty(0))

    def at(point: Floats) -> Floats:
        found = np.empty((1, len(program.outputs)))
        _execute_at(program.values, registers, point.reshape(1, states), program.outputs, found)
        return found.ravel()

    return at


def differentiate(program: Program, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The outputs' derivatives at `points`, by state and by parameter; shapes (rows, outputs, ...)."""
    states = points.shape[1]
    steps, registers = (
        np.vstack([program.values, program.slopes]),
        initial_registers(program, states, parameters),
    )

    def gathered(entries: Indices, width: int) -> Floats:
        slopes = np.zeros((len(points), len(program.outputs), width))
        slopes[:, entries[:, 0], entries[:, 1]] = _run(steps, registers, points, entries[:, 2])
        return slopes

    return gathered(program.by_state, states), gathered(program.by_parameter, len(parameters))
