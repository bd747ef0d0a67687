"""The per-sample loop: the coupled twin, the derivative filter and the sliding average of their mismatch."""

from __future__ import annotations

import math

import numpy as np

from .._arrays import Floats, Ints
from .._compiled import inlined, kernel
from .._conditioning._derivative_filter import WIDTH_IN_OSCILLATIONS, DerivativeFilter
from .._conditioning._record import Stretch
from .._models._program import Indices, compile_program, loaded
from ._chain import lags_in
from ._fit import Fit
from ._twin import advance, load_field

COUPLING_PER_OSCILLATION = 12.0
# Above this share of its error per row, a correction would overshoot.
_MOST_GAIN = 0.9
_ERROR_MEMORY, _POTENTIAL_MEMORY, _PEAK_MEMORY = 10.0, 1.5, 2000.0  # oscillations
_ALARM_RATIO = 2.0
_DIVERGED = 30.0  # deviations

_FILLED, _RESTART, _UNTIL_WINDOW, _SLOT = range(4)
_SQUARES, _POTENTIAL, _PEAK, _LAST_RATE = range(4)


@inlined
def _potentials_jump(window: Floats, slot: int, taps: Floats, averages: Floats, rates: Floats) -> bool:
    """Update the potentials, Eq. (5), with both sides filtered, and say whether one is past its usual peak."""
    jumped = False
    for c in range(window.shape[0]):
        mismatch = 0.0
        for k in range(taps.shape[1]):
            mismatch += taps[1, k] * window[c, 0, slot + k] - taps[0, k] * window[c, 1, slot + k]
        averages[_POTENTIAL, c] += rates[_POTENTIAL] * (mismatch * mismatch - averages[_POTENTIAL, c])
        if averages[_POTENTIAL, c] > _ALARM_RATIO * averages[_PEAK, c]:
            jumped = True
            averages[_PEAK, c] = averages[_POTENTIAL, c]
        pull = 0.05 if averages[_POTENTIAL, c] > averages[_PEAK, c] else rates[_PEAK]
        averages[_PEAK, c] += pull * (averages[_POTENTIAL, c] - averages[_PEAK, c])
    return jumped


@kernel
def _follow(
    program: tuple[Indices, Indices, Floats],
    tuning: tuple[float, int, float, Floats, Floats, Floats, Floats],
    memory: tuple[Floats, Ints, Floats, Floats],
    samples: Floats,
    states: Floats,
) -> int:
    values, outputs, registers = program
    step, substeps, coupling, lags, bounds, taps, rates = tuning
    state, counters, averages, window = memory
    channels, width = samples.shape[1], taps.shape[1]
    force, scratch = np.zeros(len(state)), np.empty((2, len(state)))
    for row in range(len(samples)):
        lost = counters[_RESTART] > 0
        for i in range(len(state)):
            lost |= not abs(state[i] - bounds[0, i]) < bounds[1, i]
        if lost:
            for i in range(len(state)):
                seen = i < channels and not math.isnan(samples[row, i])
                state[i] = samples[row, i] if seen else bounds[0, i]
            counters[_RESTART] = counters[_FILLED] = 0
        load_field(values, registers, state)
        slot = counters[_SLOT]
        for i in range(len(state)):
            states[row, i] = state[i]
        for c in range(channels):
            rate = registers[outputs[c]]
            bend = 0.0 if lost else (rate - averages[_LAST_RATE, c]) / step
            error = samples[row, c] - state[c] - lags[c] * (rate + lags[c] / 2 * bend)
            error = 0.0 if math.isnan(error) else error
            force[c] = coupling * error  # Eq. (4)
            averages[_LAST_RATE, c] = rate
            averages[_SQUARES, c] += rates[_SQUARES] * (error * error - averages[_SQUARES, c])  # Eq. (15)
            # Each value is stored twice, so that the filter's window is always in one piece.
            window[c, 0, slot] = window[c, 0, slot + width] = state[c] + error
            window[c, 1, slot] = window[c, 1, slot + width] = rate
        for substep in range(substeps):
            if substep:
                load_field(values, registers, state)
            advance(values, outputs, registers, state, force, np.inf, step / substeps, scratch)
        counters[_SLOT] = slot = slot + 1 if slot + 1 < width else 0
        counters[_FILLED] += 1
        counters[_UNTIL_WINDOW] -= 1
        if counters[_UNTIL_WINDOW] <= 0 and counters[_FILLED] >= 2 * width:
            counters[_UNTIL_WINDOW] = width // 2
            if _potentials_jump(window, slot, taps, averages, rates):
                return -(row + 1)
    return len(samples)


def default_coupling(period: float) -> float:
    return COUPLING_PER_OSCILLATION / period


class Follower:
    """Keeps a twin synchronised with the stream, through the measured channels only.

    `free` are the parameters that `retune` changes; `filter_width` is in oscillations.
    """

    def __init__(
        self, fit: Fit, free: tuple[str, ...], coupling: float, filter_width: float = WIDTH_IN_OSCILLATIONS
    ) -> None:
        system, sampling = fit.system, fit.record.sampling
        channels, step, period = fit.record.samples.shape[1], sampling.step, sampling.period
        self._program = compile_program(system.equations_in(free), system.states, free)
        self._scale = sampling.survey.scale
        lags = lags_in(fit.chain, channels) * step
        taps = np.array(DerivativeFilter.of_width(filter_width * period, step))
        hop = taps.shape[1] // 2
        rates = np.minimum(
            [1 / _ERROR_MEMORY, hop / _POTENTIAL_MEMORY, hop / _PEAK_MEMORY] / np.float64(period), 1
        )
        bounds = np.array([fit.track.mean(axis=0), _DIVERGED * fit.track.std(axis=0)])
        # The coupling corrects the integrator's error too, so the twin needs fewer steps than a fit.
        substeps = max(1, min(fit.substeps, math.ceil(24 / period), 8), fit.substeps // 4)
        self._tuning = (step, substeps, min(coupling, _MOST_GAIN / step), lags, bounds, taps, rates)
        averages = np.zeros((4, channels))
        averages[_SQUARES] = fit.noise.total**2
        window = np.zeros((channels, 2, 2 * taps.shape[1]))
        self._memory = (fit.track[-1].copy(), np.array([0, 1, 0, 0], np.int64), averages, window)
        self.retune(np.array([system.parameters[name] for name in free]))

    def retune(self, values: Floats) -> None:
        self._registers = loaded(self._program, len(self._memory[0]), values)

    @property
    def sync_error(self) -> float:
        return float(np.sqrt(np.mean(self._memory[2][_SQUARES] / self._scale**2)))

    def follow(self, stretch: Stretch) -> tuple[Floats, bool]:
        """The twin's states along the stretch. It stops early, and says so, when the potentials jump."""
        state, counters, _, _ = self._memory
        counters[_RESTART] |= not stretch.continues
        states = np.empty((len(stretch.samples), len(state)))
        program = (self._program.values, self._program.outputs, self._registers)
        taken = _follow(program, self._tuning, self._memory, stretch.samples, states)
        return states[: abs(taken)], taken < 0
