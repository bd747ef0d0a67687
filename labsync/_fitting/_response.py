"""What a channel shows of the twin: a late or slow probe, crosstalk, and a converter that bends.

Each is applied to the twin and never undone in the samples, which would colour their noise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._tagged import Tagged
from .._conditioning._record import Sampling

# Gauss-Laguerre points of an exponential's tail, close enough for a spike. The later ones have no weight.
_AGES, _SHARES = (each[:9] for each in np.polynomial.laguerre.laggauss(24))
_SHARES /= _SHARES.sum()
# Rows. The slope by a roll-off is a difference over its taps, which must not all coincide.
_SHORTEST_ROLL_OFF = 0.05
# Oscillations. The twin is run so far beyond a segment's ends, at most, to be read late or early.
_REACH = 0.25
# Share of a time constant. A filter's delay matches it no more closely.
_SKEW_IN_ROLL_OFF = 0.1


class Response(Tagged):
    """The key of a parameter that acts on the twin."""


class Lag(Response):
    """By how many rows a channel is sampled late. With no channel: each behind the one before it."""

    channel: int | None

    def __new__(cls, channel: int | None) -> Self:
        return cls.spelled(f"lag {'step' if channel is None else channel}", channel=channel)


class Delay(Lag):
    """The lag that a roll-off causes, by which it is fitted. It may be longer than any converter's."""

    def __new__(cls, channel: int) -> Self:
        return cls.spelled(f"delay {channel}", channel=channel)


class RollOff(Response):
    """The square of a first-order filter's time constant in rows; with no channel, on all of them.

    Its delay is left to `Delay`. What remains starts in proportion to the square, and is no lag in disguise.
    """

    channel: int | None

    def __new__(cls, channel: int | None) -> Self:
        return cls.spelled(f"roll-off {'all' if channel is None else channel}", channel=channel)


class Crosstalk(Response):
    """The share of channel `source` that shows in `channel`."""

    channel: int
    source: int

    def __new__(cls, channel: int, source: int) -> Self:
        return cls.spelled(f"crosstalk {channel} {source}", channel=channel, source=source)


class Bend(Response):
    """The converter adds so many deviations times the square or cube of the signal in deviations."""

    channel: int
    power: int

    def __new__(cls, channel: int, power: int) -> Self:
        return cls.spelled(f"bend {channel} {power}", channel=channel, power=power)


# One converter that reads the channels in turn.
LAG_STEP = Lag(None)


def lag_pattern(lag: Lag, channels: int) -> Floats:
    """How much one unit of it delays each channel."""
    numbers = np.arange(channels, dtype=float)
    return numbers if lag.channel is None else (numbers == lag.channel).astype(float)


def lags_in(chain: Mapping[str, float], channels: int) -> Floats:
    """By how many rows each channel runs ahead of the twin, a roll-off's delay included."""
    lags = np.zeros(channels)
    for key, value in chain.items():
        if isinstance(key, Lag):
            lags += value * lag_pattern(key, channels)
    return lags


def time_constants(chain: Mapping[str, float], channels: int) -> Floats:
    """Of each channel's roll-off, in rows."""
    own = np.array([chain.get(RollOff(c), 0.0) for c in range(channels)])
    return np.asarray(np.sqrt(np.maximum(own + chain.get(RollOff(None), 0.0), 0)))


def skews_in(chain: Mapping[str, float], channels: int) -> Floats:
    """By how many rows each channel is sampled later than the first. A roll-off's own delay is no skew."""
    own = np.sqrt([max(chain.get(RollOff(c), 0.0), 0) for c in range(channels)])
    skews = lags_in(chain, channels) + own
    return np.asarray(np.where(np.abs(skews - skews[0]) < _SKEW_IN_ROLL_OFF * own.max(), 0, skews - skews[0]))


def bend_centres(sampling: Sampling) -> Floats:
    """A converter is straight around zero, or around the middle of a signal that lies far from zero."""
    survey = sampling.survey
    return np.where(np.abs(survey.mean) < 2 * survey.scale, 0, survey.mean)


class Taps(NamedTuple):
    """Channel c is the sum over the taps `edges[c]` to `edges[c + 1]` of gain times state at an offset.

    offsets: in rows. bends: by channel, the centre, the deviation, and the two `Bend`s.
    by_value, by_rate: how a tap's value and its rate per row enter the slope by each free parameter.
    by_bend: for each free parameter, its channel and power; 0 for a parameter of another kind.
    """

    edges: Ints
    states: Ints
    offsets: Floats
    gains: Floats
    bends: Floats
    by_value: Floats
    by_rate: Floats
    by_bend: Ints


def taps(chain: Mapping[str, float], free: Sequence[str], sampling: Sampling) -> Taps:
    """For the values in `chain`, with slopes by its `free` responses."""
    channels, reach = len(sampling.rounding), max(1.0, _REACH * sampling.period)
    lags, constants = lags_in(chain, channels), time_constants(chain, channels)
    present = [key for key in dict.fromkeys([*free, *chain]) if key in free or chain[key]]
    rows: list[tuple[int, int, float, float, float]] = []  # channel, state, offset, gain, spread
    for c in sampling.responses:
        if RollOff(c) in present or RollOff(None) in present:
            constant = max(constants[c], _SHORTEST_ROLL_OFF)
            for ahead, share in zip(1 - _AGES, _SHARES, strict=True):
                rows.append((c, c, lags[c] + ahead * constant, share, ahead / (2 * constant)))
        else:
            rows.append((c, c, lags[c], 1.0, 0.0))
        leaks = [key for key in present if isinstance(key, Crosstalk) and key.channel == c]
        rows += [(c, key.source, lags[c], chain.get(key, 0.0), 0.0) for key in leaks]
    owners, states, offsets, gains, spreads = np.array(rows).T.copy()
    by_value, by_rate = np.zeros((2, len(free), len(rows)))
    by_bend = np.zeros((len(free), 2), np.int64)
    for i, key in enumerate(free):
        if isinstance(key, Lag):
            by_rate[i] = gains * lag_pattern(key, channels)[owners.astype(int)]
        elif isinstance(key, RollOff):
            by_rate[i] = gains * spreads * (key.channel is None or owners == key.channel)
        elif isinstance(key, Crosstalk):
            by_value[i] = (owners == key.channel) & (states == key.source)
        elif isinstance(key, Bend):
            by_bend[i] = key.channel, key.power
    bends = np.zeros((channels, 4))
    bends[:, 0], bends[:, 1] = bend_centres(sampling), sampling.survey.scale
    for key in present:
        if isinstance(key, Bend):
            bends[key.channel, key.power] = chain.get(key, 0.0)
    edges, offsets = (
        np.searchsorted(owners, np.arange(channels + 1)),
        np.fmin(np.fmax(offsets, -reach), reach),
    )
    return Taps(edges, states.astype(np.int64), offsets, gains, bends, by_value, by_rate, by_bend)
