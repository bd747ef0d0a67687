"""A logged run on a paced source at 1 MS/s: nothing lost, flat memory, steps followed. Linux only.

    python tests/benchmarks/soak.py [SECONDS]

It prints rows for the table in docs/performance.md. The default of 600 s writes about 5 GB to the temporary
folder. A missed target goes to standard error, and makes the exit status 1.
"""

import mmap
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from loop import judge, row, within_error_bar

import labsync
from labsync._api._identify import open_run

CIRCUIT = "emulator:chua"
RATE = 1e6
LOCKED_ON_BY_S = 5
# Each falls by 4 % in turn. With it go a term and that term's coefficient afterwards.
STEPS = {
    "C1": ("v1", "v2", 1 / (1800 * 9.6e-9)),
    "C2": ("v2", "v1", 1 / (1800 * 96e-9)),
    "L": ("iL", "v2", 1 / 17.28e-3),
}


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


def watch(run):
    """Look at the run now and then: the clock, the newest row's time, and the memory."""
    looks = []
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(run.execute)
        try:
            while not (outcome.done() or (status := run.status()).fitting):
                if status.counts.rows:
                    looks.append((time.monotonic(), status.counts.position / RATE, resident_megabytes()))
                time.sleep(0.023)
        finally:
            run.stop()
        return outcome.result(), np.array(looks)


def main(seconds):
    labsync.identify(CIRCUIT, rate=RATE, duration=1, session=False)  # Fills the kernel cache.
    moments = np.linspace(LOCKED_ON_BY_S, seconds, len(STEPS) + 2)[1:-1]
    steps = ",".join(f"{name}:-4%@{moment}" for name, moment in zip(STEPS, moments, strict=True))
    followed = np.full(len(STEPS), np.inf)

    def note(estimate):
        k = np.searchsorted(moments, estimate.position / RATE) - 1
        if k >= 0 and within_error_bar(estimate, *list(STEPS.values())[k]):
            followed[k] = min(followed[k], time.monotonic())

    with tempfile.TemporaryDirectory() as folder:
        keywords = {"options": {"pace": "real", "step": steps}, "duration": seconds, "on_estimate": note}
        with open_run(CIRCUIT, rate=RATE, session=folder, **keywords) as run:
            result, looks = watch(run)
        with labsync.open_source(run.log.path) as session:
            logged = sum(map(len, session))
        size = run.log.path.stat().st_size
    clock, read, memory = looks.T
    # The emulator waits for a late reader where a card would not, so times are taken from its clock's start.
    began = np.min(clock - read)
    delays = 1000 * (followed - began - moments)
    early, late = (np.median(part) for part in np.array_split(memory[clock > began + LOCKED_ON_BY_S], 5)[::4])
    status, effort = run.status(), run._estimator.effort
    row(
        f"`chua` paced at 1 MS/s for {seconds:g} s",
        f"{effort.fitted / effort.offered:.0%} of the rows fitted, {status.skipped} skipped; the log takes "
        f"{size / logged:.1f} bytes a row",
    )
    row(
        "from a step of 4% in C1, C2 or L until within the error bar",
        f"{delays.min():.0f} to {delays.max():.0f} ms",
    )
    row("memory", f"{early:.0f} MB in the first fifth, {late:.0f} MB in the last")
    verdicts = [
        judge(logged == result.samples == round(seconds * RATE), "every sample is logged and read back"),
        judge(not (status.skipped or status.counts.gaps), "no skip and no gap"),
        judge(np.max(clock - read) - began < 0.5, "acquisition is never 500 ms behind the source"),
        judge(delays.max() < np.inf, "every step is followed"),
        judge(memory.max() < 500, "peak memory under 500 MB"),
        judge(late < 1.05 * early, "memory grows by under 5%"),
    ]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 600))
