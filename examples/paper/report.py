"""The experiments' outcome, as JSON and as text."""

import math

import numpy as np

from .experiments import Further, Outcome, cubic_error, drift_error, mean_error, worst_error
from .methods import Run


def summary(outcome: Outcome) -> dict[str, dict[str, float | None]]:
    """A figure that could not be measured is None."""
    return {
        name: {key: value if math.isfinite(value) else None for key, value in group.items()}
        for name, group in _figures(outcome).items()
    }


def _figures(outcome: Outcome) -> dict[str, dict[str, float]]:
    return {
        "table1": {system: _median_error(runs) for system, runs in outcome.table.items()},
        "noise": {str(eta): mean_error(run) for eta, run in outcome.noise.items()},
        "drift": {str(speed): drift_error(run) for speed, run in outcome.drift.items()},
        "horizon": {str(kappa): horizon for kappa, (_, horizon) in outcome.forecasts.items()},
    }


def table(outcome: Outcome) -> str:
    lines = ["Table I: the worst of the 30 coefficients' errors"]
    for system, runs in outcome.table.items():
        each = " ".join(f"{worst_error(run):.2g}" for run in runs)
        lines.append(
            f"  {system}: median {_median_error(runs):.2g}; {_failures(runs)} failed; by seed {each}"
        )
    figures = _figures(outcome)
    for name, title in (
        ("drift", "Drift: the mean error of b33, by omega Ts"),
        ("noise", "Noise: the mean coefficient error, by eta"),
        ("horizon", "sech term: the time at which the forecast's error reaches 10 %, by kappa"),
    ):
        parts = (f"{key}: {value:.3g}" for key, value in figures[name].items())
        lines += [title, f"  {', '.join(parts)}"]
    return "\n".join(lines)


def further(found: Further) -> str:
    lines = ["Without the clamp"]
    lines += [f"  {system}: {_failures(runs)} diverged" for system, runs in found.unclamped.items()]
    lines.append("Chua's system by gradient descent: found (true)")
    values, truth = found.knot.model.parameters if found.knot.model else {}, found.knot.truth(0)
    lines.append(
        "  " + ", ".join(f"{name} {value:.5g} ({truth[name]:.5g})" for name, value in values.items())
    )
    lines += ["Hindmarsh-Rose in degree 3: the worst of the 60 coefficients' errors"]
    return "\n".join([*lines, f"  {cubic_error(found.cubic):.2g}"])


def bench_drift(error: float) -> str:
    return f"Drift at omega Ts = 0.01, from 50 samples per oscillation with 1 % noise\n  {error:.3g}"


def _median_error(runs: list[Run]) -> float:
    return float(np.median([worst_error(run) for run in runs]))


def _failures(runs: list[Run]) -> str:
    return f"{sum(run.final is None for run in runs)} of {len(runs)}"
