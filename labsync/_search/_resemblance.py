"""Which circuits of the catalogue make waveforms like a record's, and at which of their states.

This takes milliseconds, where a fit takes a second for each circuit and each pairing of channels with states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats
from .._fitting._initial_states import first_track
from .._models._catalogue import NAMED
from .._models._choice import model_choice
from .._models._runtime._orbit import NEAR_REST, Orbit, own_orbit
from .._models._system import System
from ._channel_binding import Pairing, pairings
from ._problem import Problem

# Oscillations, and samples of each channel, in a window that is compared.
_WINDOW, _POINTS = 1.5, 12
# Windows of the record, and of a circuit's orbit.
_SOME, _MANY = 32, 900
# What an oscillation is, is known only roughly.
_SPEEDS = (0.85, 1.18)
# Times a state's period, from which the circuit's shows it to be spiky; and the speeds that are then tried.
_SPIKY, _SEARCHED_SPEEDS = 2.0, np.geomspace(0.4, 1.3, 11)
# The distance for one channel, and times the nearest circuit's, beyond which no fit has been seen to succeed.
_UNLIKE, _OUTCLASSED = 1.7, 2.5
# For one channel: about as near as another run of the same circuit.
_CLOSE = 0.45
# Times the nearest distance, within which another speed could make up the difference.
_SPEED_MATTERS = 2.0
# Times the distance. Many circuits are symmetric, and then no probe should be called inverted.
_PER_INVERSION = 1.1


class Candidate(NamedTuple):
    name: str
    system: System
    pairing: Pairing
    # Times the speed that the probed states' periods suggest.
    speed: float = 1.0


@cache
def catalogue() -> dict[str, System]:
    return {name: system for name in NAMED if (system := model_choice(name).system) is not None}


@cache
def orbit_of(name: str) -> Orbit | None:
    system = catalogue()[name]
    return own_orbit(system, np.full(len(system.states), NEAR_REST))


def lookalike_circuits(problem: Problem, names: Iterable[str], only_close: bool = False) -> list[Candidate]:
    """Those of these circuits that could explain every channel, with their pairings; the most alike first."""
    record = problem.record
    first, stop = max(record.spans(), key=lambda span: span[1] - span[0])
    factor = math.ceil(_POINTS / record.sampling.period)
    samples = first_track(record.part(first, stop), np.zeros(len(problem.channels)), factor)
    periods = factor * np.nan_to_num(record.sampling.survey.periods, nan=record.sampling.period)
    reach = _WINDOW * float(np.median(periods))
    if len(samples) < 2 * reach:
        return []
    ours, found = _windows(samples, reach, _SOME), []
    unlike = (_CLOSE if only_close else _UNLIKE) * math.sqrt(len(problem.channels))
    nearest = unlike
    for name in names:
        system, orbit = catalogue()[name], orbit_of(name)
        for pairing in pairings(system, problem.channels, problem.record.sampling.inputs) if orbit else ():
            if orbit and len(pairing.columns) == len(problem.channels):
                states = list(pairing.states)
                rows = reach * float(np.median(orbit.periods[states] / periods)) / orbit.step
                points = orbit.points[:, states]
                speeds = _rough_speeds(orbit, states)
                (distance, inverted), rough = min(
                    (_distance(ours, _windows(points, rows * each, _MANY)), each) for each in speeds
                )
                if distance < nearest * _SPEED_MATTERS:
                    others = (
                        _distance(ours, _windows(points, rows * rough * each, _MANY)) for each in _SPEEDS
                    )
                    distance, inverted = min((distance, inverted), *others)
                nearest = min(nearest, distance)
                found.append((distance, Candidate(name, system, replace(pairing, inverted=inverted), rough)))
    found.sort(key=lambda each: each[0])
    furthest = min(unlike, _OUTCLASSED * found[0][0]) if found else 0
    return [entry for distance, entry in found if distance < furthest]


def _rough_speeds(orbit: Orbit, states: list[int]) -> list[float]:
    """A spiky state's period depends on how sharp its spikes are, so the circuit's own is searched around."""
    ratio = float(np.median(orbit.periods) / np.median(orbit.periods[states]))
    return [1.0, *(ratio * _SEARCHED_SPEEDS).tolist()] if ratio > _SPIKY else [1.0]


def _windows(samples: Floats, reach: float, count: int) -> np.ndarray:
    """Shape (channels, windows, points). Each is taken about its own mean, so one scroll is like two."""
    times = np.linspace(0, max(len(samples) - 1 - reach, 0), count)[:, None] + np.linspace(0, reach, _POINTS)
    windows = samples.T[:, np.minimum(times.round().astype(int), len(samples) - 1)]
    windows = windows - windows.mean(axis=2, keepdims=True)
    return np.asarray(windows / np.maximum(windows.std(axis=(1, 2), keepdims=True), 1e-300), np.float32)


def _distance(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """The mean distance to the nearest window, and the channels that are inverted to get it."""
    squares = (ours**2).sum(axis=(0, 2))[:, None] + (theirs**2).sum(axis=(0, 2))
    products = (ours @ theirs.swapaxes(1, 2)).reshape(len(ours), -1)
    signs = np.array(list(itertools.product((2, -2), repeat=len(ours))), np.float32)
    squares = squares - (signs @ products).reshape(len(signs), *squares.shape)
    distances = np.sqrt(np.maximum(squares.min(axis=2), 0)).mean(axis=1) * _PER_INVERSION ** (signs < 0).sum(
        axis=1
    )
    return float(distances.min()), tuple(np.flatnonzero(signs[distances.argmin()] < 0).tolist())
