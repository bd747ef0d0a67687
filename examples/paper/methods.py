"""Run either method on an emulated system, and keep the course of its coefficients."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import labsync
from labsync.firmware_sim import Emulator

RATE = 1000  # The paper's time step is 0.001.
CLAMP = 1e4
_BLOCK_ROWS = 25_000


@dataclass(frozen=True)
class Task:
    """`emulator` holds the system's options, and `constants` those of the paper's method."""

    system: str
    duration: float
    constants: Mapping[str, Any]
    emulator: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    rate: float = RATE

    def open(self, derivatives: bool) -> Emulator:
        options = {"noise": 0, "bits": 0, "derivatives": "on" if derivatives else "off", **self.emulator}
        return Emulator(self.system, rate=self.rate, seed=self.seed, block=_BLOCK_ROWS, **options)


@dataclass(frozen=True)
class Run:
    """Coefficients go by the paper's names, and those left out are zero.

    course: the running estimates at `times`. final: the answer at the end; None if there is none.
    model: the time-averaged one. ends: rows of (t, x, x') from the start and the end of the run.
    """

    times: np.ndarray
    course: list[dict[str, float]]
    final: dict[str, float] | None
    truth: Callable[[float], Mapping[str, float]]
    model: labsync.Model | None
    ends: tuple[np.ndarray, ...] = ()


Method = Callable[[Task], Run]


def coefficients(found: labsync.Estimate | labsync.Result) -> dict[str, float]:
    """By the names of Eq. (1): the coefficient of x1*x3 in x3' is a313."""
    named = {}
    for state, terms in found.equations.items():
        for term in terms:
            factors = "".join(i * int(n or 1) for i, n in re.findall(r"x(\d)(?:\*\*(\d))?", term.term))
            named["cba"[min(len(factors), 2)] + state[1] + factors] = term.coefficient
    return named


def paper_method(task: Task) -> Run:
    """From the paper's random start. Without a filter width, it is given the true derivatives."""
    rows = round(task.duration * task.rate)
    system, twin = _Ends(rows), _Ends(rows)
    with task.open(derivatives="filter_width" not in task.constants) as source:
        keywords = {"clamp": CLAMP, "seed": task.seed, "on_twin": twin.add, **task.constants}
        identifier, estimates = labsync.PaperIdentifier(source.info, **keywords), []
        while identifier.samples < rows and not (estimates and not estimates[-1].equations):
            block = source.read().rows(0, rows - identifier.samples)
            system.add(block.start, block.samples[:, :3])
            estimates += identifier.update(block)
    times, course = np.array([e.position for e in estimates]) / task.rate, list(map(coefficients, estimates))
    if not course[-1]:
        return Run(times, course, None, source.truth.components, None)
    ends = tuple(
        np.column_stack([(first + np.arange(len(x))) / task.rate, x, copy])[::20]
        for (first, x), (_, copy) in zip(system.parts(), twin.parts(), strict=True)
    )
    return Run(times, course, course[-1], source.truth.components, identifier.average(), ends)


def default_method(task: Task) -> Run:
    """On the same samples, with no derivatives and no constants. Each estimate stands until the next."""
    estimates: list[labsync.Estimate] = []
    with task.open(derivatives=False) as source:
        result = labsync.identify(
            source, model="poly2", duration=task.duration, session=False, on_estimate=estimates.append
        )
    made = np.array([estimate.position for estimate in estimates]) / task.rate
    times, course = np.arange(math.ceil(task.duration)), [{}, *map(coefficients, estimates)]
    held = [course[count] for count in np.searchsorted(made, times, side="right")]
    return Run(times, held, coefficients(result) or None, source.truth.components, result.model)


class _Ends:
    """Keeps the first and the last 0.5 % of a run's rows, less the few at the very end that are held back."""

    def __init__(self, rows: int) -> None:
        self._spans = [(0, rows // 200), (rows - 100 - rows // 200, rows - 100)]
        self._kept: list[list[np.ndarray]] = [[], []]

    def add(self, position: int, rows: np.ndarray) -> None:
        for (first, stop), kept in zip(self._spans, self._kept, strict=True):
            if position < stop and position + len(rows) > first:
                kept.append(rows[max(first - position, 0) : stop - position].copy())

    def parts(self) -> list[tuple[int, np.ndarray]]:
        return [
            (first, np.concatenate(kept)) for (first, _), kept in zip(self._spans, self._kept, strict=True)
        ]
