"""The loop's speed beside its peers, and its time and memory on long records. Linux only; needs pysindy.

    python tests/benchmarks/loop.py [speed] [growth] [scope] [--short]

--short uses a tenth of the samples. The exit status is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

import labsync

CIRCUIT = "emulator:lorenz"
ROUNDS = 5

# A child's peak memory starts at its parent's, so a small interpreter stands between us and the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def judge(holds, figure):
    print(f"{'ok   ' if holds else 'SHORT'} {figure}", flush=True)
    return holds


def emulated(rows, rate=None, **options):
    with labsync.open_source(CIRCUIT, rate=rate, options={"block": 100_000, **options}) as source:
        for _ in range(rows // 100_000):
            yield source.read().samples


def rate_for(samples_per_oscillation):
    """An oscillation is counted at each rise of the third channel through its mean."""
    with labsync.open_source(CIRCUIT) as source:
        rate = 1 / source.info.sample_interval_s
    third = next(emulated(100_000, noise=0))[:, 2]
    oscillations = np.count_nonzero(np.diff((third > third.mean()).astype(int)) > 0)
    return samples_per_oscillation * oscillations / len(third) * rate


@numba.njit(inline="always")
def lorenz(_, x, y, z):
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


@numba.njit(inline="always")
def quadratic(coefficients, x, y, z):
    terms = (1.0, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z)
    dx = dy = dz = 0.0
    for k in range(10):
        dx += coefficients[0, k] * terms[k]
        dy += coefficients[1, k] * terms[k]
        dz += coefficients[2, k] * terms[k]
    return dx, dy, dz


def bare_twin(field):
    """One RK4 step and one nudge a sample, and nothing else."""
    lorenz_terms, h = np.zeros((3, 10)), 0.015
    lorenz_terms[[0, 0, 1, 1, 1, 2, 2], [1, 2, 1, 2, 6, 3, 5]] = -10, 10, 28, -1, -1, -8 / 3, 1

    @numba.njit
    def follow(p, samples):
        x, y, z, error = 1.0, 1.0, 20.0, 0.0
        for row in range(len(samples)):
            a = field(p, x, y, z)
            b = field(p, x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
            c = field(p, x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
            d = field(p, x + h * c[0], y + h * c[1], z + h * c[2])
            x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0]) + 0.1 * (samples[row, 0] - x)
            y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1]) + 0.1 * (samples[row, 1] - y)
            z += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2]) + 0.1 * (samples[row, 2] - z)
            error += (samples[row, 0] - x) ** 2
        return error

    follow(lorenz_terms, np.zeros((1, 3)))
    return lambda samples: follow(lorenz_terms, samples)


def rows_per_second(work, samples):
    began = time.perf_counter()
    work(samples)
    return len(samples) / (time.perf_counter() - began)


def steady_rate(samples, rate, logged):
    """From the times at which estimates arrive, leaving out the first fifth and the final fit."""
    marks = []
    with tempfile.TemporaryDirectory() as folder:
        labsync.identify(
            samples,
            rate=rate,
            decimation=1,
            session=logged and folder,
            on_estimate=lambda estimate: marks.append((estimate.position, time.perf_counter())),
        )
    first = next(mark for mark in marks if mark[0] > len(samples) / 5)
    return (marks[-1][0] - first[0]) / (marks[-1][1] - first[1])


def speed(scale):
    import pysindy

    rate = rate_for(50)
    samples = np.concatenate(list(emulated(int(20e6 * scale), rate)))
    twins = bare_twin(quadratic), bare_twin(lorenz)
    rounds = [
        (
            steady_rate(samples, rate, logged=False),
            steady_rate(samples, rate, logged=True),
            *(rows_per_second(twin, samples) for twin in twins),
            rows_per_second(lambda x: pysindy.SINDy().fit(x, t=1 / rate), samples[:1_000_000]),
        )
        for _ in range(ROUNDS)
    ]
    loop, logged, twin, written_in, sindy = np.median(rounds, axis=0) / 1e6
    print(f"      MS/s: loop {loop:.2f}, logged {logged:.2f}, bare twin {twin:.1f}, PySINDy {sindy:.2f}")
    print(f"      {loop / written_in:.2f} x a twin with the equations written in ({written_in:.1f} MS/s)")
    return [
        judge(loop >= 5 * sindy, f"{loop / sindy:.1f} x PySINDy's default fit (at least 5)"),
        judge(loop >= twin / 3, f"{loop / twin:.2f} x a bare RK4 twin of a quadratic model (at least 0.33)"),
        judge(loop / logged < 1.2, f"logging adds {loop / logged - 1:.0%} to the time (under 20%)"),
    ]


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
    print(f"      {rows:,} samples: {seconds:.1f} s, {megabytes:.0f} MB, {result['verdict']}", flush=True)
    return seconds, megabytes


def growth(scale):
    counts = [1_000_000, int(30e6 * scale), int(100e6 * scale)]
    with tempfile.TemporaryDirectory() as folder:
        runs = [command(n, CIRCUIT, "--samples", n, "--session", folder) for n in counts]
    seconds, megabytes = np.transpose(runs)
    early, late = np.diff(seconds) / np.diff(counts)
    rise = megabytes[-1] / megabytes[0] - 1
    return [
        judge(megabytes.max() < 500, f"peak memory {megabytes.max():.0f} MB (under 500)"),
        judge(rise < 0.15, f"memory changes by {rise:+.0%} from the shortest run to the longest (under 15%)"),
        judge(late < 1.25 * early, f"a late sample takes {late / early:.2f} x an early one (under 1.25)"),
    ]


def scope(scale):
    """One deep 8-bit capture at 5,000 samples per oscillation."""
    rows, rate = int(24e6 * scale), rate_for(5000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.npy")
        np.save(path, np.concatenate([part.astype("f4") for part in emulated(rows, rate, bits=8)]))
        _, megabytes = command(rows, path, "--rate", rate)
    return [judge(megabytes < 500, f"peak memory {megabytes:.0f} MB on a deep capture (under 500)")]


def main():
    parts = {part.__name__: part for part in (speed, growth, scope)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--short", action="store_true")
    arguments = parser.parse_args()
    labsync.identify(CIRCUIT, samples=200_000, session=False)  # Fills the kernel cache.
    verdicts = [held for name in arguments.parts for held in parts[name](0.1 if arguments.short else 1)]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
