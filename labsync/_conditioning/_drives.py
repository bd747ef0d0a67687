"""Steady periodic drives: a channel that is one, and a sine that shows only in the response."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base._array_types import Floats, Ints
from ._mending import bridged
from ._record import Record

# A generator's waveform is fitted with so many, as far as the rate allows: enough for a square wave's edges.
_MOST_HARMONICS = 31
# Cycles that the test looks at, and that it needs.
_TESTED_CYCLES, _FEWEST_CYCLES = 200, 6
# What a drive's harmonics may leave over: times its noise, and as a share of it, as the circuit loads it.
_IN_NOISE, _LOADING = 1.5, 0.03
# A line stands so many times above the spectrum beside it, in power.
_LINE = 200.0
# Likewise, for a strongest line that the chaos half covers.
_HALF_COVERED = 50.0
# An oscillator's own peak has skirts, as its phase wanders. These bins from a line are no more than so many
# times stronger than those further out.
_SKIRT, _BACKGROUND, _MOST_SKIRT = (2, 6), (8, 30), 4.0


class Harmonics(NamedTuple):
    """frequency: in cycles per row. fitted: the waveform at every row."""

    frequency: float
    fitted: Floats


def harmonics(column: Floats, frequency: float | None = None, most: int = _MOST_HARMONICS) -> Harmonics:
    """The periodic waveform nearest to a stretch without holes, near `frequency` or its strongest one."""
    rows = np.arange(len(column)) - (len(column) - 1) / 2
    if frequency is None:
        power = np.abs(np.fft.rfft((column - column.mean()) * np.hanning(len(column)), 4 * len(column)))
        frequency = max(int(power.argmax()), 1) / (4 * len(column))
    # The fundamental first, whose minimum is the widest.
    for count in (1, 1, min(most, max(int(0.5 / frequency - 1 / (frequency * len(column))), 1))):
        orders = np.arange(1, count + 1)
        waves = np.exp(2j * np.pi * frequency * np.outer(rows, orders))
        design = np.column_stack([np.ones(len(rows)), waves.real, waves.imag])
        gram = design.T @ design + 1e-9 * np.eye(design.shape[1])
        sizes = np.linalg.solve(gram, design.T @ column)
        slope = (
            2
            * np.pi
            * rows
            * (waves.real @ (orders * sizes[count + 1 :]) - waves.imag @ (orders * sizes[1 : count + 1]))
        )
        slope -= design @ np.linalg.solve(gram, design.T @ slope)
        shift = float(slope @ column / max(slope @ slope, 1e-300))
        frequency, fitted = abs(frequency + shift), design @ sizes + shift * slope
    return Harmonics(frequency, fitted)


def _longest(record: Record, channel: int, cycles: float) -> Floats:
    first, stop = max(record.spans(), key=lambda span: span[1] - span[0])
    return np.nan_to_num(
        bridged(record.samples[first : min(stop, first + record.sampling.rows(cycles)), channel])
    )


def periodic_drives(record: Record) -> tuple[int, ...]:
    """The channels that repeat every cycle, if some other live channel does not."""
    survey = record.sampling.survey
    live = np.flatnonzero((survey.scale > 0) & ~survey.drowned).tolist()
    steady = {c: found for c in live if len(live) > 1 and (found := _steady_frequency(record, c))}
    # A channel whose strongest line is a harmonic of theirs repeats just as they do.
    responds = any(
        not any(_steady_frequency(record, c, frequency) for frequency in steady.values())
        for c in live
        if c not in steady
    )
    return tuple(steady) if responds else ()


def _steady_frequency(record: Record, channel: int, near: float | None = None) -> float | None:
    """That at which a channel repeats, if it does: `near` a given one, or that of its strongest line."""
    survey, column = record.sampling.survey, _longest(record, channel, _TESTED_CYCLES)
    allowed = math.hypot(_IN_NOISE * survey.noise[channel], _LOADING * survey.scale[channel])
    if near is None:
        power = np.abs(np.fft.rfft((column - column.mean()) * np.hanning(len(column)))) ** 2
        peak = int(power.argmax())
        # Even a square wave has most of its power in one line, which is quick to see.
        if peak < _FEWEST_CYCLES or power[peak - 2 : peak + 3].sum() <= power.sum() / 2:
            return None
    found = harmonics(column, near)
    # Sharp edges alias, so the largest tenth is not counted.
    return found.frequency if np.quantile(np.abs(column - found.fitted), 0.9) < 1.645 * allowed else None


def with_inputs(record: Record, inputs: Sequence[int]) -> Record:
    """With these channels as inputs, each freed of its noise if it is periodic, and the response's period."""
    sampling = replace(record.sampling, inputs=tuple(inputs))
    samples = record.samples.copy()
    for c in inputs:
        noise = max(sampling.survey.noise[c], sampling.rounding[c] / math.sqrt(3))
        for first, stop in record.spans():
            # A generator's phase wanders over thousands of cycles.
            for rows in np.array_split(
                np.arange(first, stop), 1 + (stop - first) // sampling.rows(_TESTED_CYCLES)
            ):
                column = samples[rows, c] = np.nan_to_num(bridged(record.samples[rows, c]))
                if len(rows) >= sampling.rows(_FEWEST_CYCLES) and column.any():
                    fitted = harmonics(column).fitted
                    samples[rows, c] = fitted if np.std(column - fitted) < _IN_NOISE * noise else column
    return replace(record, samples=samples, sampling=sampling)


class SineDrive(NamedTuple):
    """A drive that was not recorded: sin(angular * position + phase), positions being the stream's."""

    angular: float
    phase: float

    def at(self, positions: Ints, decimation: int) -> Floats:
        """Its sine and cosine, in the middle of the rows that begin at these positions."""
        angles = self.angular * (positions + (decimation - 1) / 2) + self.phase
        return np.column_stack([np.sin(angles), np.cos(angles)])


def line_in(record: Record, channel: int, strict: bool = True) -> SineDrive | None:
    """A channel's strongest line, with its phase; if `strict`, only one as sharp as a generator's."""
    column, decimation = _longest(record, channel, 2 * _TESTED_CYCLES), record.sampling.decimation
    first = max(record.spans(), key=lambda span: span[1] - span[0])[0]
    window = np.hanning(len(column))
    power = np.abs(np.fft.rfft((column - column.mean()) * window)) ** 2
    reach = _BACKGROUND[1]
    if len(power) < 4 * reach:
        return None
    around = np.median(sliding_window_view(np.pad(power, reach, mode="reflect"), 2 * reach + 1), axis=1)
    sharp = power * (power > _LINE * around) * (np.arange(len(power)) > _FEWEST_CYCLES)
    peak = int((sharp if sharp.any() else power).argmax())
    finer = np.abs(np.fft.rfft((column - column.mean()) * window, 4 * len(column)))[
        max(4 * peak - 3, 1) : 4 * peak + 4
    ]
    found = harmonics(column, (max(4 * peak - 3, 1) + int(finer.argmax())) / (4 * len(column)), most=1)
    rest = np.abs(np.fft.rfft((column - found.fitted) * window)) ** 2
    away = np.abs(np.arange(len(rest)) - found.frequency * len(column))
    skirt, background = (rest[(away >= near) & (away <= far)].mean() for near, far in (_SKIRT, _BACKGROUND))
    if strict and not (power[peak] > _HALF_COVERED * around[peak] and skirt < _MOST_SKIRT * background):
        return None
    sine = SineDrive(2 * np.pi * found.frequency / decimation, 0.0)
    in_phase, across = (column - column.mean()) @ sine.at(
        record.positions[first : first + len(column)], decimation
    )
    return sine._replace(phase=math.atan2(across, in_phase))
