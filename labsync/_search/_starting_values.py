"""Starting values for a written model, by stretching its own oscillation to the record's speed and size."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._base._array_types import Floats
from .._conditioning._record import Record
from .._models._runtime._interpreter import compile_program, differentiate
from .._models._runtime._orbit import Orbit
from .._models._system import System
from ._channel_binding import Binding

# A circuit's size relative to its knots is known only roughly from its deviation.
_SIZE_FACTORS = (1.0, 1.6, 0.6)


@dataclass(frozen=True)
class Start:
    """Values for the bound model, and its orbit in its states, at `period` rows an oscillation."""

    values: dict[str, float]
    points: Floats
    period: float | None = None


def starts(
    system: System,
    known: Mapping[str, float],
    orbit: Orbit | None,
    binding: Binding,
    record: Record,
    faster: float = 1.0,
) -> Iterator[Start]:
    """First the model's values as written, then those values stretched in several ways.

    `faster` corrects the speed that the periods suggest.
    """
    measured = record.sampling.survey
    if orbit is None:
        yield Start(dict(known), np.zeros((1, len(system.states))))
        return
    states = list(binding.pairing.states)
    direct = [c for c in range(len(states)) if c not in binding.gains]
    periods = np.nan_to_num(measured.periods, nan=record.sampling.period) * record.sampling.step
    speed = faster * float(np.median(orbit.periods[states] / periods))
    period = float(record.sampling.period * record.sampling.step * speed / orbit.step)
    stretches = []
    if 1 / 3 < speed < 3:
        stretches.append((orbit.points, {**system.parameters, **known}, np.ones(len(system.states))))
    # The circuit may sit on one scroll of the model's two.
    upper = orbit.points[:, 0] > orbit.points[:, 0].mean()
    views = (orbit.points, orbit.points[upper], orbit.points[~upper])
    for points, factor in product(views, _SIZE_FACTORS) if direct else [(orbit.points, 1.0)]:
        ratios = measured.scale / points.std(axis=0)[states]
        responses = [c for c in direct if c not in record.sampling.inputs]
        sizes = {states[c]: factor * float(np.exp(np.log(ratios[responses]).mean())) for c in responses}
        sizes |= {states[c]: float(ratios[c]) for c in direct if c in record.sampling.inputs}
        stretches.append((points, *_stretched(system, known, orbit, speed, sizes)))
    for (own_points, values, factors), signs in product(
        stretches, product((1, -1), repeat=min(len(binding.gains), 3))
    ):
        points, whole = ((each * factors)[:, binding.order] for each in (own_points, orbit.points))
        chain = {}
        for c in set(binding.pairing.inverted) - set(binding.gains):
            points[:, c], whole[:, c] = -points[:, c], -whole[:, c]
        for (c, name), sign in zip(binding.gains.items(), (*signs, *[1] * len(binding.gains)), strict=False):
            chain[name] = sign * measured.scale[c] / points[:, c].std()
            points[:, c] *= chain[name]
            whole[:, c] *= chain[name]
        shifts = measured.mean - points[:, : len(states)].mean(axis=0)
        if direct:
            yield Start({**values, **chain}, whole, period)
        if not direct or np.any(np.abs(shifts) > 0.3 * measured.scale):
            offsets = {name: shifts[c] for c, name in binding.offsets.items()}
            yield Start(
                {**values, **chain, **offsets},
                whole + np.pad(shifts, (0, points.shape[1] - len(shifts))),
                period,
            )


def _stretched(
    system: System, known: Mapping[str, float], orbit: Orbit, speed: float, sizes: Mapping[int, float]
) -> tuple[dict[str, float], Floats]:
    """Values with which the model runs `speed` times faster, with some states so many times larger.

    Such a change multiplies each parameter by a power of those factors, and the powers follow from the
    model's derivatives by linear algebra. Returns the values, and the factor on every state.
    """
    names, values = list(system.parameters), np.array(list(system.parameters.values()))
    points = orbit.points[:: len(orbit.points) // 100]
    program = compile_program(system.equations, system.states, names)
    by_state, by_parameter = differentiate(program, values, points)
    field = system.field(points)
    by_size = by_state * points[:, None, :] - field[:, :, None] * np.eye(field.shape[1])
    weight = np.maximum(field.std(axis=0), 1e-300)
    design = (np.concatenate([by_parameter * values, by_size], axis=2) / weight[:, None]).reshape(
        field.size, -1
    )
    logs, held = np.zeros(design.shape[1]), np.zeros(design.shape[1], bool)
    for i, name in enumerate(names):
        held[i] = name in system.fixed or name in known
        ratio = known[name] / values[i] if name in known and values[i] else 0
        logs[i] = np.log(ratio) if ratio > 0 else 0
    for state, size in sizes.items():
        logs[len(names) + state], held[len(names) + state] = np.log(size), True
    target = (field / weight).ravel() * np.log(speed) - design @ logs
    logs[~held] = np.linalg.lstsq(design[:, ~held], target, rcond=1e-9)[0]
    factors = np.exp(np.clip(logs, -100, 100))
    return dict(zip(names, (values * factors[: len(names)]).tolist(), strict=True)) | dict(known), factors[
        len(names) :
    ]
