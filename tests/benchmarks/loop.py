"""The loop beside its peers, how soon it follows a step, and its memory. Linux only; needs pysindy.

    python tests/benchmarks/loop.py [accuracy] [steady] [paced] [step] [growth] [scope] [--short]

It prints the rows of the table in docs/performance.md. --short uses a tenth of the samples. A missed target
goes to standard error, and makes the exit status 1.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np

import labsync
from labsync._api._identify import open_run
from labsync.firmware_sim import Emulator

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from known_systems import LORENZ, coefficients_of, powers_of

CIRCUIT = "emulator:paper-lorenz"
RATE = 50 / LORENZ.period
ROUNDS = 3
# Circuit, the step, the seconds to an oscillation, the term, and its coefficient from the components.
STEPS = [
    ("chua", "C1:-8%", 338e-6, ("v1", "v2"), lambda parts: 1 / (parts["R"] * parts["C1"])),
    ("chua", "C1:-1%", 338e-6, ("v1", "v2"), lambda parts: 1 / (parts["R"] * parts["C1"])),
    ("rossler", "R6:+10%", 588e-6, ("z", "z"), lambda parts: -1 / (parts["R6"] * parts["C3"])),
]

# A child's peak memory starts at its parent's, so a small interpreter stands between us and the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def row(what, measured):
    print(f"| {what} | {measured} |", flush=True)


def judge(holds, target):
    if not holds:
        print(f"SHORT of the target: {target}", file=sys.stderr, flush=True)
    return holds


@cache
def emulated(rows, rate=RATE, bits=12):
    options = {"block": 100_000, "b33": -8 / 3, "bits": bits}
    with labsync.open_source(CIRCUIT, rate=rate, options=options) as source:
        return np.concatenate([source.read().samples.astype("f4") for _ in range(rows // 100_000)])


class Played(labsync.Source):
    """Samples from memory as a live source, so that making them takes no time. `paced`, at their `rate`."""

    def __init__(self, samples, rate, paced=False):
        channels = tuple(map(labsync.Channel, "xyz"))
        self.info = labsync.SourceInfo(channels, 1 / rate, "from memory", live=True, paced=paced)
        self._samples, self._rate, self._position, self._began = samples, rate, 0, None

    def read(self):
        start, self._position = self._position, self._position + 10_000
        self._began = self._began or time.monotonic()
        if self.info.paced:
            time.sleep(max(self._began + self._position / self._rate - time.monotonic(), 0))
        rows = self._samples[start : self._position]
        return labsync.Block(rows, start, start > 0) if len(rows) else None


def timed(work, *arguments):
    began = time.perf_counter()
    outcome = work(*arguments)
    return time.perf_counter() - began, outcome


def fit_labsync(samples, all_rows=True):
    return LORENZ.error(coefficients_of(labsync.identify(samples, rate=RATE, all_rows=all_rows)))


def fit_pysindy(samples, weak=False):
    """The weak form has windows of 0.6 oscillations that cover each row about three times."""
    import pysindy

    samples, terms = samples.astype(float), pysindy.PolynomialLibrary(2)
    if weak:
        np.random.seed(0)  # noqa: NPY002 - PySINDy places its windows with the global generator.
        times = np.arange(len(samples)) / RATE
        library = pysindy.WeakPDELibrary(
            terms, spatiotemporal_grid=times, H_xt=0.3 * LORENZ.period, K=len(samples) // 10
        )
        design, target = library.fit_transform(samples), library.convert_u_dot_integral(samples)
        table = pysindy.STLSQ(0.5, 0).fit(design, target).coef_
    else:
        table = pysindy.SINDy().fit(samples, t=1 / RATE).coefficients()
    names = pysindy.PolynomialLibrary(2).fit(samples[:9]).get_feature_names()
    powers = [powers_of(name.replace(" ", "*"), ["x0", "x1", "x2"]) for name in names]
    return LORENZ.error({(i, powers[k]): value for (i, k), value in np.ndenumerate(table)})


def accuracy(scale):
    """Equal work, and the time to equal accuracy. Each is a whole fit from memory, imports left out."""
    samples = emulated(int(10e6 * scale))
    fit_pysindy(samples[:1000], weak=True)

    def ladder(fit, counts, *arguments):
        return [(*timed(fit, samples[:count], *arguments), count) for count in counts]

    ours = ladder(fit_labsync, (1000, 10_000, 100_000, len(samples)))
    default = ladder(fit_pysindy, (1000, 10_000, 100_000, len(samples)))
    weak = ladder(fit_pysindy, (1000, 10_000, 100_000), True)
    (seconds, error, rows), (peer, peer_error, _) = ours[-1], default[-1]
    row(
        f"Equal work: `--all-rows` on {rows / 1e6:g}M rows",
        f"{seconds:.1f} s, error {error:.1e}: {peer / seconds:.1f} times the speed of PySINDy "
        f"({peer:.1f} s, {peer_error:.1e})",
    )
    row("The same without `--all-rows`", "{:.1f} s, error {:.1e}".format(*timed(fit_labsync, samples, False)))
    for wanted in (3e-2, 1e-3, 1e-4):
        cells = []
        for name, runs in {"labsync": ours, "PySINDy": default, "its weak form": weak}.items():
            enough = [took for took, reached, _ in runs if reached <= wanted]
            cells.append(f"{name} {min(enough):.2g} s" if enough else f"{name} not on {runs[-1][2]:,} rows")
        row(f"Time to an error of {wanted:.0e}", "; ".join(cells))
    return [
        judge(peer >= 1.5 * seconds, "1.5 times PySINDy's speed on equal work"),
        judge(error <= 3e-5 / np.sqrt(scale), "an error of 3e-5 on 10M rows"),
    ]


@numba.njit(inline="always")
def lorenz(p, x, y, z):
    return p[0] * x + p[1] * y, p[2] * x + p[3] * y + p[4] * x * z, p[5] * z + p[6] * x * y


@numba.njit
def bare_twin(p, samples):
    """One RK4 step and one nudge a sample, with the seven terms that labsync finds, and nothing else."""
    x, y, z, error, h = 1.0, 1.0, 20.0, 0.0, 1 / RATE
    for k in range(len(samples)):
        a = lorenz(p, x, y, z)
        b = lorenz(p, x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
        c = lorenz(p, x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
        d = lorenz(p, x + h * c[0], y + h * c[1], z + h * c[2])
        x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0]) + 0.1 * (samples[k, 0] - x)
        y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1]) + 0.1 * (samples[k, 1] - y)
        z += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2]) + 0.1 * (samples[k, 2] - z)
        error += (samples[k, 0] - x) ** 2
    return error


class Enough(labsync.LabsyncError):
    """Ends a run without its final fit."""


def steady_rate(source, rows, logged=False, **keywords):
    """From the times at which estimates arrive, after the first fifth. Also the share of rows fitted."""
    marks = []

    def mark(estimate):
        if estimate.position > rows / 5:
            effort = run._estimator.effort
            marks.append((estimate.position, time.perf_counter(), effort.fitted))
        if estimate.position > 0.9 * rows:
            raise Enough

    with tempfile.TemporaryDirectory() as folder, suppress(Enough):
        keywords |= {"decimation": 1, "follow": True, "session": logged and folder, "on_estimate": mark}
        with open_run(source, **keywords) as run:
            run.execute()
    passed, seconds, fitted = np.subtract(marks[-1], marks[0])
    return passed / seconds, fitted / passed


def steady(scale):
    samples, values = emulated(int(10e6 * scale)), np.array(list(LORENZ.coefficients.values()), float)
    some = samples[: len(samples) // 3]
    bare_twin(values, samples[:1])
    rounds = [
        (
            *steady_rate(samples, len(samples), rate=RATE),
            steady_rate(samples, len(samples), logged=True, rate=RATE)[0],
            steady_rate(Played(some, RATE), len(some))[0],
            len(samples) / timed(bare_twin, values, samples)[0],
        )
        for _ in range(ROUNDS)
    ]
    loop, share, logged, live, twin = np.median(rounds, axis=0)
    row("Steady loop on a live source, fitting every row", f"{live / 1e6:.1f} MS/s")
    row(f"Steady loop on a recording, fitting {share:.1%} of the rows", f"{loop / 1e6:.1f} MS/s")
    row(
        f"The two against a bare RK4 twin with the same terms ({twin / 1e6:.0f} MS/s)",
        f"{live / twin:.2f} and {loop / twin:.2f} times",
    )
    row("Cost of logging, at a recording's speed", f"{loop / logged - 1:.0%}")
    return [
        judge(live >= 0.5e6, "every row at 0.5 MS/s"),
        judge(loop >= twin / 3, "a third of a bare twin's speed"),
        judge(loop / logged < 1.2, "logging adds under 20%"),
    ]


def paced(scale):
    """Logged, at 50 samples to an oscillation, so that decimation saves nothing."""
    samples, verdicts = emulated(int(10e6 * scale)), []
    for rate, rows in ((0.5e6, len(samples) // 3), (3e6, len(samples))):
        with tempfile.TemporaryDirectory() as folder:
            with open_run(Played(samples[:rows], rate, paced=True), follow=True, session=folder) as run:
                run.execute()
            effort, skipped = run._estimator.effort, run.status().skipped
        share = effort.fitted / effort.offered
        row(
            f"Paced at {rate / 1e6:g} MS/s, not decimated",
            f"{share:.0%} of the rows fitted, {skipped} skipped",
        )
        verdicts.append(judge(not skipped and (share == 1 or rate > 0.5e6), "every row at 0.5 MS/s, no skip"))
    return verdicts


def within_error_bar(estimate, state, name, truth):
    """Within two standard errors."""
    return any(
        t.term == name and abs(t.coefficient - truth) <= 2 * t.stderr for t in estimate.equations[state]
    )


def step(_):
    """Oscillations from a step until the first estimate that holds the new value, at five moments each."""
    verdicts = []
    for circuit, change, period, term, coefficient in STEPS:
        delays = []
        for seed, moment in enumerate(period * np.arange(600, 700, 20)):
            source = Emulator(circuit, step=f"{change}@{moment}", seed=seed)
            truth, interval = coefficient(source.truth.components(2 * moment)), source.info.sample_interval_s

            def note(estimate, moment=moment, truth=truth, interval=interval, term=term):
                if estimate.position * interval > moment and within_error_bar(estimate, *term, truth):
                    raise Enough(estimate.position * interval - moment)

            try:
                labsync.identify(source, duration=5 * moment, session=False, on_estimate=note)
                delays.append(np.inf)
            except Enough as followed:
                delays.append(followed.args[0] / period)
        row(
            f"From a step of {change.replace(':', ' by ')} in `{circuit}` until within the error bar",
            f"{np.median(delays):.0f} oscillations; at worst {max(delays):.0f}",
        )
        verdicts.append(judge(max(delays) < np.inf, "every step is followed"))
    return verdicts


def command(rows, *arguments):
    """The seconds and peak megabytes of a whole `labsync identify`, which must read all the rows."""
    began = time.perf_counter()
    words = [sys.executable, "-m", "labsync", "identify", *map(str, arguments), "--json"]
    done = subprocess.run([sys.executable, "-c", PEAK, *words], capture_output=True, text=True)
    seconds = time.perf_counter() - began
    assert done.returncode == 0, done.stdout + done.stderr
    answer, kilobytes = done.stdout.splitlines()
    result, megabytes = json.loads(answer), int(kilobytes) / 1024
    assert result["samples"] == rows, result["samples"]
    return seconds, megabytes


def growth(scale):
    samples = emulated(int(10e6 * scale))
    counts, runs = [len(samples) // 10, len(samples) // 2, 2 * len(samples)], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.npy")
        for count in counts:
            np.save(path, np.resize(samples, (count, 3)))
            runs.append(command(count, path, "--rate", RATE, "--all-rows", "--session", folder))
    seconds, megabytes = np.transpose(runs)
    early, late = np.diff(seconds) / np.diff(counts)
    row(
        "`--all-rows`, logged, on {:g}M, {:g}M and {:g}M rows".format(*np.divide(counts, 1e6)),
        "{:.1f}, {:.1f} and {:.1f} s; {:.0f}, {:.0f} and {:.0f} MB".format(*seconds, *megabytes),
    )
    return [
        judge(megabytes.max() < 500, "peak memory under 500 MB"),
        judge(megabytes[-1] < 1.15 * megabytes[0], "memory grows by under 15%"),
        judge(late < 1.25 * early, "a late sample takes under 1.25 times an early one"),
    ]


def scope(scale):
    """One deep 8-bit capture at 5,000 samples per oscillation."""
    rows, rate = int(24e6 * scale), 100 * RATE
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.npy")
        np.save(path, emulated(rows, rate, bits=8))
        seconds, megabytes = command(rows, path, "--rate", rate)
    row(f"A scope record of {rows / 1e6:g}M points", f"{seconds:.1f} s, {megabytes:.0f} MB")
    return [judge(megabytes < 500, "peak memory under 500 MB on a deep capture")]


def main():
    parts = {part.__name__: part for part in (accuracy, steady, paced, step, growth, scope)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--short", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", module="pysindy")
    labsync.identify(CIRCUIT, samples=200_000, all_rows=True, session=False)  # Fills the kernel cache.
    verdicts = [held for name in arguments.parts for held in parts[name](0.1 if arguments.short else 1)]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
