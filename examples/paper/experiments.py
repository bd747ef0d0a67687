"""The paper's experiments at its own settings, and its measures of error."""

import math
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

import labsync

from .methods import RATE, Method, Run, Task, paper_method

PERIOD = 6.0  # T_s of Rossler's system
DECADES, SWEEP = (0.01, 0.1, 1.0), (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # omega T_s
NOISES = (0.0, 0.5, 1.0)  # eta
KAPPAS = (0.1, 0.2)
FORECAST_RATE, FORECAST_STARTS, FORECAST_TIME = 20, 500, 50
TABLE_CONSTANTS = {
    "rossler": {"coupling": 2, "forgetting": 0.005},
    "lorenz": {"coupling": 10, "forgetting": 0.01},
}
_AVERAGED_SHARE = 0.3  # Delta, as a share of the run


def names(degree: int) -> list[str]:
    """All coefficients of a polynomial model in three states."""
    factors = ["".join(each) for n in range(degree + 1) for each in combinations_with_replacement("123", n)]
    return ["cba"[min(len(each), 2)] + state + each for state in "123" for each in factors]


def errors(found: Mapping[str, float], truth: Mapping[str, float], degree: int = 2) -> np.ndarray:
    return np.abs([found.get(name, 0) - truth.get(name, 0) for name in names(degree)])


def table_task(system: str, duration: float, seed: int) -> Task:
    """Sections III A and B."""
    return Task(f"paper-{system}", duration, TABLE_CONSTANTS[system], seed=seed)


def worst_error(run: Run) -> float:
    return math.inf if run.final is None else float(errors(run.final, run.truth(0)).max())


def drift_task(speed: float, duration: float) -> Task:
    """Section III C: b33 = -10 + sin(omega t)."""
    hertz = speed / PERIOD / (2 * math.pi)
    return Task("paper-rossler", duration, {"coupling": 2, "forgetting": 0.1}, {"sine": f"b33:1@{hertz}"})


def drift_error(run: Run) -> float:
    """E*_I."""
    return float(np.mean([abs(found.get("b33", 0) - run.truth(t)["b33"]) for t, found in _late(run)]))


def noise_task(eta: float, duration: float) -> Task:
    """Section IV."""
    constants = {"coupling": 5, "forgetting": 0.04, "filter_width": 0.004}
    return Task("paper-rossler", duration, constants, {"noise": eta * math.sqrt(1 / RATE / PERIOD)})


def mean_error(run: Run) -> float:
    """E_I of Eq. (24), averaged over time."""
    truth = run.truth(0)
    return float(np.mean([errors(found, truth).mean() for _, found in _late(run)]))


def _late(run: Run) -> list[tuple[float, dict[str, float]]]:
    first = (1 - _AVERAGED_SHARE) * run.times[-1]
    return [(time, found) for time, found in zip(run.times, run.course, strict=True) if time >= first]


def sech_task(kappa: float, duration: float) -> Task:
    """Section V, which names no constants: these are Table I's."""
    return Task("paper-rossler", duration, TABLE_CONSTANTS["rossler"], {"kappa": kappa})


def forecast(task: Task, run: Run) -> tuple[np.ndarray, float]:
    """The forecast's error over time and its horizon, on samples that the model has not seen."""
    rows = FORECAST_TIME * FORECAST_RATE
    if run.model is None:
        return np.full(rows, np.nan), math.nan
    with replace(task, rate=FORECAST_RATE, seed=task.seed + 1).open(derivatives=False) as source:
        samples = source.read().samples
        while len(samples) < FORECAST_STARTS * rows:
            samples = np.vstack([samples, source.read().samples])
    runs = samples[: FORECAST_STARTS * rows].reshape(FORECAST_STARTS, rows, 3)
    return labsync.PaperIdentifier.forecast(run.model, runs, FORECAST_RATE)


@dataclass(frozen=True)
class Outcome:
    table: dict[str, list[Run]]
    drift: dict[float, Run]
    noise: dict[float, Run]
    forecasts: dict[float, tuple[np.ndarray, float]]


def main_ones(
    pool: Executor, method: Method, duration: float, seeds: int, speeds: Sequence[float]
) -> Outcome:
    tasks: dict[Hashable, Task] = {
        **{(system, s): table_task(system, duration, s) for system in TABLE_CONSTANTS for s in range(seeds)},
        **{("drift", speed): drift_task(speed, duration) for speed in speeds},
        **{("noise", eta): noise_task(eta, duration) for eta in NOISES},
        **{("sech", kappa): sech_task(kappa, duration) for kappa in KAPPAS},
    }
    runs = dict(zip(tasks, pool.map(method, tasks.values()), strict=True))
    return Outcome(
        {system: [runs[system, seed] for seed in range(seeds)] for system in TABLE_CONSTANTS},
        {speed: runs["drift", speed] for speed in speeds},
        {eta: runs["noise", eta] for eta in NOISES},
        {kappa: forecast(tasks["sech", kappa], runs["sech", kappa]) for kappa in KAPPAS},
    )


def drift_on_a_bench(method: Method, duration: float) -> float:
    """The drift of Fig. 3 from 50 samples per oscillation, with 1 % noise."""
    task, step = drift_task(0.01, duration), PERIOD / 50
    constants, emulator = {**task.constants, "filter_width": step}, {**task.emulator, "noise": 0.01}
    return drift_error(method(replace(task, constants=constants, emulator=emulator, rate=1 / step)))


def unclamped(task: Task) -> Task:
    """The same run with no clamp, through its wild start: three averaging times."""
    duration = min(task.duration, 3 / task.constants["forgetting"])
    return replace(task, duration=duration, constants={**task.constants, "clamp": math.inf})


def knot_task(duration: float) -> Task:
    """The gradient descent of Eqs. (8), for a parameter that no linear solve can find."""
    model = Path(__file__).with_name("chua.model")
    constants = {"model": model, "coupling": 10, "forgetting": 0.1, "gains": (0.3, 1.0, 1.0), "seed": None}
    return Task("paper-chua", duration, constants, rate=100)


def cubic_task(duration: float) -> Task:
    """A basis of degree 3. The neuron is slow: its spikes are 15 or more apart."""
    constants = {"model": "poly3", "coupling": 20, "forgetting": 0.005}
    return Task("hindmarsh-rose", duration, constants, rate=50)


def cubic_error(run: Run) -> float:
    p = run.truth(0)
    truth = {"c1": p["I"], "b12": 1, "b13": -1, "a111": p["b"], "a1111": -p["a"]}
    truth |= {"c2": p["c"], "b22": -1, "a211": -p["d"]}
    truth |= {"c3": -p["r"] * p["s"] * p["xR"], "b31": p["r"] * p["s"], "b33": -p["r"]}
    return float(errors(run.final or {}, truth, degree=3).max())


@dataclass(frozen=True)
class Further:
    """What the paper describes without giving a figure."""

    unclamped: dict[str, list[Run]]
    knot: Run
    cubic: Run


def further_ones(pool: Executor, duration: float, seeds: int) -> Further:
    knot, cubic = pool.map(paper_method, [knot_task(duration), cubic_task(duration)])
    free = {
        system: list(
            pool.map(paper_method, [unclamped(table_task(system, duration, s)) for s in range(seeds)])
        )
        for system in TABLE_CONSTANTS
    }
    return Further(free, knot, cubic)
