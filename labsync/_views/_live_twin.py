"""The coupled twin of a running estimate, run over the latest samples so that it can be drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._conditioning._conditioner import Conditioner
from .._conditioning._record import Record, Stretch
from .._errors import LabsyncError
from .._identification._fit import Fit
from .._identification._follower import Follower, default_coupling
from .._identification._loss import Noise
from .._identification._result import Equations, Term
from .._models._expression import Expr, total
from .._models._system import System
from .._models._text import identifiers, parse
from .._source import Block, SourceInfo
from ._signals import Signals

_OSCILLATIONS_SHOWN = 50
_SUBSTEPS = 8
# An estimate does not say how large a hidden state is, so the twin's is left unbounded.
_UNBOUNDED = 1e30
# The twin's hidden states start at zero, and take this many oscillations to fall in step.
_SETTLING = 3


def sum_of(terms: Sequence[Term], states: Sequence[str]) -> Expr:
    return total(parse(term.term, states) * term.coefficient for term in terms)


def system_from(equations: Equations, measured: int) -> System:
    states = tuple(equations)
    return System(states, tuple(sum_of(terms, states) for terms in equations.values()), {}, measured)


def live_signals(blocks: Sequence[Block], info: SourceInfo, equations: Equations | None) -> Signals:
    """The last oscillations in `blocks`, conditioned as for the identifier, with the twin if there is one."""
    raw = Signals.raw(blocks, info)
    conditioner = Conditioner(len(info.channels), raw.step, None, None)
    stretches = [*(stretch for block in blocks for stretch in conditioner.feed(block)), *conditioner.flush()]
    if conditioner.sampling is None or not stretches:
        return raw
    sampling = conditioner.sampling
    record = Record.of(stretches, sampling)
    record = record.part(max(len(record) - sampling.rows(_OSCILLATIONS_SHOWN), 0), len(record))
    signals = replace(
        raw, samples=record.samples, edges=record.edges, step=sampling.step, period=sampling.period
    )
    if not equations or not (columns := _columns(list(equations), raw.names)):
        return signals
    try:
        system = system_from(equations, len(columns))
    except LabsyncError:  # Such as an estimate that has run off to infinity.
        return signals
    twin = np.full(record.samples.shape, np.nan)
    twin[:, columns] = _synchronised(system, record.channels(columns))
    return replace(signals, twin=twin)


def _columns(states: list[str], channels: Sequence[str]) -> list[int]:
    """The channels that the first states stand for. A model may have no use for some."""
    columns: list[int] = []
    for column, name in enumerate(identifiers(channels)):
        if len(columns) < len(states) and name.rstrip("_") == states[len(columns)].rstrip("_"):
            columns.append(column)
    return columns


def _synchronised(system: System, record: Record) -> Floats:
    sampling, hidden = record.sampling, len(system.states) - system.measured
    centre = np.append(sampling.survey.mean, np.zeros(hidden))
    spread = np.append(sampling.survey.scale, np.full(hidden, _UNBOUNDED))
    extent = np.array([centre - spread, centre + spread])
    fit = Fit(record, system, {}, (), Noise.guessed(sampling), extent, substeps=_SUBSTEPS)
    follower = Follower(fit, (), default_coupling(sampling.period * sampling.step))
    twin = np.full(record.samples.shape, math.nan)
    for first, stop in record.spans():
        row = first
        while row < stop:
            states, _ = follower.follow(Stretch(record.samples[row:stop], 0, continues=row > first))
            twin[row : row + len(states)] = states[:, : system.measured]
            row += len(states)
        if hidden:
            twin[first : first + sampling.rows(_SETTLING)] = math.nan
    return twin
