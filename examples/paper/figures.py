"""The paper's five figures. As there, the truth is black and the estimate red."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .experiments import FORECAST_RATE, Outcome, drift_error
from .methods import Run

_RED = "#d62728"


def draw_all(outcome: Outcome, folder: Path) -> None:
    rossler = outcome.table["rossler"][0]
    figures = {
        "1-synchronisation": synchronisation(rossler),
        "2-coefficients": convergence(rossler),
        "3-drift": drift(outcome.drift[0.01]),
        "4-drift-speed": drift_sweep(outcome.drift),
        "5-forecast": forecasts(outcome.forecasts),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"paper-{name}.png", dpi=80)


def synchronisation(run: Run) -> Figure:
    figure = Figure((9, 5), layout="constrained")
    grid = figure.subplots(3, 2, sharex="col", sharey="row")
    for column, rows, title in zip(grid.T, run.ends, ("Start of the run", "End of the run"), strict=True):
        for i, axes in enumerate(column):
            axes.plot(rows[:, 0], rows[:, 1 + i], "k", lw=1.6, label="system")
            axes.plot(rows[:, 0], rows[:, 4 + i], _RED, lw=1, label="twin")
        column[0].set_title(title)
        column[-1].set_xlabel("t")
    for i, axes in enumerate(grid[:, 0]):
        axes.set_ylabel(f"$x_{i + 1}$")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def convergence(run: Run) -> Figure:
    figure = Figure((9, 5), layout="constrained")
    grid = figure.subplots(3, 2, sharex=True)
    for axes, name in zip(grid.flat, ("b12", "b21", "b22", "b33", "a313", "c3"), strict=True):
        _against_truth(axes, run, name)
        # The first few estimates are hundreds of times too large, and are left off the scale.
        calm = [run.truth(0)[name], *(found[name] for found in run.course[len(run.course) // 50 :])]
        axes.set_ylim(min(calm) - 0.1 * np.ptp(calm), max(calm) + 0.1 * np.ptp(calm))
    for axes in grid[-1]:
        axes.set_xlabel("t")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def drift(run: Run) -> Figure:
    figure = Figure((9, 4), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    _against_truth(upper, run, "a313")
    _against_truth(lower, run, "b33")
    upper.set(ylim=(0.8, 1.2), title=r"$\omega T_s = 0.01$")
    lower.set(ylim=(-12, -8), xlabel="t")
    figure.legend(*upper.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _against_truth(axes: Axes, run: Run, name: str) -> None:
    axes.plot(run.times, [found.get(name, np.nan) for found in run.course], _RED, label="estimate")
    axes.plot(run.times, [run.truth(time)[name] for time in run.times], "k:", label="truth")
    axes.set_ylabel(f"${name[0]}_{{{name[1:]}}}$")


def drift_sweep(runs: dict[float, Run]) -> Figure:
    figure = Figure((5.5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.loglog(list(runs), [drift_error(run) for run in runs.values()], "ko-", mfc="white")
    axes.loglog(0.01, drift_error(runs[0.01]), "ko")
    axes.set(xlabel=r"$\omega T_s$", ylabel="mean error of $b_{33}$")
    return figure


def forecasts(found: dict[float, tuple[np.ndarray, float]]) -> Figure:
    figure = Figure((5.5, 3.5), layout="constrained")
    axes = figure.subplots()
    for kappa, (error, horizon) in found.items():
        label = rf"$\kappa = {kappa}$: 10 % at t = {horizon:.1f}"
        axes.plot(np.arange(len(error)) / FORECAST_RATE, error, label=label)
    axes.axhline(0.1, color="k", ls=":")
    axes.set(xlabel="t", ylabel=r"mean of $|x_1 - x_1'| / \rho_1$")
    axes.legend()
    return figure
