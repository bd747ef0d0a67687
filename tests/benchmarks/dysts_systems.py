"""labsync, unaided, on every autonomous, bounded system in `dysts` with three or four states.

    python tests/benchmarks/dysts_systems.py --cache FOLDER [--mode all] [--part tuning] [--jobs 2] [NAME ...]

Each record is 200 of the package's periods at 50 samples each, with 2 % noise and 12 bits. The mode `all`
measures every state, and `hidden` withholds the last. A result is right if:

- with all states of a polynomial of degree 3 or less, it has exactly its terms;
- with all states of any other, each derivative is within 5 % RMS, on the attractor and just off it;
- with a hidden state, the saved model run free makes the true waveforms.

A third of the systems is held out. Only their totals are printed, so that nothing can be tuned to them.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dysts_orbits import FINE, RECORD, SETTLING, STARTS, NoOrbitError, cached, parts
from scipy.spatial.distance import cdist

import labsync

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from known_systems import coefficients_of, measured

NOISE, PER_PERIOD = 0.02, 50
# Share of each true derivative's RMS.
SLOPE_TOLERANCE = 0.05
# Unlikeness may be so many times that of another run of the true system, and so many deviations more.
TIMES_CHANCE, BEYOND_CHANCE = 2, 0.02
# A waveform is 20 moments over 1.5 periods. Of 200 waveforms, the worst fifth may be rare ones.
MOMENTS, WAVEFORMS, PERCENTILE = np.linspace(0, 1.5 * FINE, 20).astype(int), 200, 80
OUTCOMES = ("right and trusted", "right but doubtful", "refused", "wrongly trusted")


class Attempt(NamedTuple):
    outcome: str
    seconds: float
    detail: str


def unlikeness(orbit, reference):
    """The RMS distance, in the reference's deviations, from a waveform of `orbit` to its best match there."""
    scale = reference.std(axis=0, dtype=float)

    def waveforms(rows, firsts):
        return (rows[firsts[:, None] + MOMENTS] / scale).reshape(len(firsts), -1)

    asked = waveforms(orbit, np.linspace(0, len(orbit) - MOMENTS[-1] - 1, WAVEFORMS).astype(int))
    batches = np.array_split(np.arange(len(reference) - MOMENTS[-1]), 20)
    nearest = np.min([cdist(asked, waveforms(reference, firsts)).min(axis=1) for firsts in batches], axis=0)
    return np.percentile(nearest, PERCENTILE) / np.sqrt(asked.shape[1])


def has_the_terms(result, truth):
    found, true = (
        coefficients_of(result).keys(),
        {(row[0], tuple(row[1:])) for row in truth["terms"].tolist()},
    )
    return found == true, f"{len(true - found)} terms missing, {len(found - true)} extra"


def has_the_slopes(model, channels, truth):
    if model.states != channels:
        return False, f"its states are {', '.join(model.states)}"
    errors = []
    for points, slopes in zip(truth["points"], truth["slopes"], strict=True):
        # A displaced point may lie where the true equations are undefined.
        defined = np.isfinite(slopes).all(axis=1)
        miss = model.field(0, points[defined].T).T - slopes[defined]
        errors.append(np.max(np.linalg.norm(miss, axis=0) / np.linalg.norm(slopes[defined], axis=0)))
    return np.max(errors) <= SLOPE_TOLERANCE, f"slopes off by {errors[0]:.1%}, displaced {errors[1]:.1%}"


def has_the_waveforms(model, channels, truth):
    names, period = model.states + model.outputs, float(truth["period"])
    if absent := [name for name in channels if name not in names]:
        return False, f"it leaves out {', '.join(absent)}"
    # As many starts as the true system gets: HyperLu itself runs off from one start in twenty.
    for nudge in 1 + 1e-4 * np.arange(STARTS):
        start = dict(zip(model.states, nudge * np.array(model.start), strict=True))
        with suppress(labsync.LabsyncError):
            states = model.simulate((SETTLING + RECORD) * period, rate=FINE / period, start=start)[1]
            break
    else:
        return False, "it runs off to infinity"
    states = states[SETTLING * FINE :]
    run = np.hstack([states, model.outputs_at(states)])[:, [names.index(name) for name in channels]]
    reference = truth["reference"][:, : len(channels)]
    found, chance = unlikeness(run, reference), unlikeness(truth["record"][:, : len(channels)], reference)
    return found <= TIMES_CHANCE * chance + BEYOND_CHANCE, f"unlikeness {found:.3f}, chance {chance:.3f}"


def mark(result, mode, truth):
    """Whether the result is right, and by how much it misses."""
    if result.model is None:
        return False, "no model"
    count = truth["record"].shape[1] - (mode == "hidden")
    saved, channels = labsync.Model(str(result.model)), tuple(f"x{i + 1}" for i in range(count))
    if mode == "hidden":
        return has_the_waveforms(saved, channels, truth)
    return has_the_terms(result, truth) if len(truth["terms"]) else has_the_slopes(saved, channels, truth)


def attempt(name, mode, options):
    truth = cached(name, options.cache, options.time_limit)
    samples = measured(truth["record"][:: FINE // PER_PERIOD], NOISE)[:, : -1 if mode == "hidden" else None]
    began = time.process_time()
    # A warning or a traceback would tell of a held-out system, and one crash must not end the run.
    with warnings.catch_warnings(action="ignore"):
        try:
            result = labsync.identify(samples, rate=PER_PERIOD / float(truth["period"]))
            seconds = time.process_time() - began
            right, detail = mark(result, mode, truth)
        except Exception as fault:
            return Attempt("crashed", time.process_time() - began, repr(fault))
    if result.verdict == "trusted":
        return Attempt("right and trusted" if right else "wrongly trusted", seconds, detail)
    return Attempt(
        "right but doubtful" if right else "refused", seconds, f"{detail}. {result.reasons[0][:110]}"
    )


def integration_fault(name, options):
    try:
        cached(name, options.cache, options.time_limit)
    except NoOrbitError as fault:
        return str(fault)
    return None


def run_part(part, names, options, pool):
    shown = part == "tuning"
    faults = dict(zip(names, pool.map(partial(integration_fault, options=options), names), strict=True))
    usable = [name for name in names if not faults[name]]
    print(f"{part}: {len(names)} systems, of which {len(names) - len(usable)} could not be integrated")
    for name in names if shown else ():
        if faults[name]:
            print(f"  {name}: {faults[name]}")
    for mode in {"both": ("all", "hidden"), "none": ()}.get(options.mode, (options.mode,)):
        counts, seconds = Counter(dict.fromkeys(OUTCOMES, 0)), 0.0
        attempts = pool.map(partial(attempt, mode=mode, options=options), usable)
        for name, each in zip(usable, attempts, strict=True):
            counts[each.outcome] += 1
            seconds += each.seconds
            if shown:
                print(
                    f"{name:24} {mode:6} {each.outcome:18} {each.seconds:6.1f} s  {each.detail}", flush=True
                )
        totals = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
        print(f"{part}, {mode}: {totals}; {seconds:.0f} s of CPU time", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these systems of the tuning part")
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the clean orbits")
    parser.add_argument("--part", choices=["tuning", "held-out", "both"], default="tuning")
    parser.add_argument(
        "--mode", choices=["all", "hidden", "both", "none"], default="both", help="none only fills the cache"
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--time-limit", type=float, default=60, help="CPU seconds to integrate one system")
    options = parser.parse_args()
    chosen = {part: names for part, names in parts().items() if options.part in (part, "both")}
    if options.names:
        if options.part != "tuning" or not set(options.names) <= set(chosen["tuning"]):
            parser.error(f"names go with --part tuning, and are among: {' '.join(parts()['tuning'])}")
        chosen = {"tuning": options.names}
    if options.jobs < 1:
        parser.error("--jobs is the number of processes; give 1 or more")
    options.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        for part, names in chosen.items():
            run_part(part, names, options, pool)


if __name__ == "__main__":
    main()
