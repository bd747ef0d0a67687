"""Identify every public recording with no options, and print the table of docs/bench.md.

    python tests/benchmarks/recordings.py FOLDER [NAME ...]

FOLDER holds the recordings under the names below; docs/bench.md says whose they are. With NAMEs, only the
recordings that begin with one of them are run.
"""

import sys
from pathlib import Path

import labsync

# The files of each recording, and its sample rate where its authors state one that the files lack.
RECORDINGS = {
    "arduino-chua": (["arduino-chua.csv"], None),
    "arduino-chua-periodic": (["arduino-chua-periodic.csv"], None),
    "arduino-chua-at-rest": (["arduino-chua-at-rest.csv"], None),
    "diode-jerk": (["diode-jerk.txt"], 100e3),
    "scope-jerk-80k": (["scope-jerk-80k.txt"], None),
    **{f"jerk-sweep/Rv_{R}": ([f"jerk-sweep/Rv_{R}.txt"], None) for R in (50, 54, 55, 65, 67, 68, 70, 90)},
    "lorenz": (["lorenz-x.txt", "lorenz-z.txt"], 12.5e6),
    **{f"rld/ALL{shot:04}": ([f"rld/ALL{shot:04}"], None) for shot in (6, 24, 38)},
    "rossler-10k": (["rossler-10k.csv"], None),
    "rossler-11k": (["rossler-11k.csv"], None),
    "shinriki": (["shinriki.txt"], None),
    "silverbox": (["silverbox.csv"], 1e7 / 2**14),
    "soundcard-chua": (["soundcard-chua.dat"], None),
    "soundcard-chua-clipped": (["soundcard-chua-clipped.dat"], None),
    "soundcard-chua-at-rest": (["soundcard-chua-at-rest.dat"], None),
    "undersampled-chua": (["undersampled-chua.dat"], 5000),
}
TITLES = ("Recording", "Probes", "Verdict", "Found", "First reason")


def found(result):
    if not result.equations:
        return ""
    terms = [term for each in result.equations.values() for term in each]
    hidden = len(result.states) - len(result.skew_s)
    parts = [f"`{result.circuit or result.family}`", f"{sum(not term.minor for term in terms)} terms"]
    parts += [f"{minor} small"] if (minor := sum(term.minor for term in terms)) else []
    parts += [f"{hidden} hidden state{'s' * (hidden > 1)}"] if hidden else []
    parts += ["driven"] if result.inputs else []
    return f"{', '.join(parts)}; error {100 * result.sync_error:.1f} %"


def row(paths, rate):
    try:
        with labsync.open_source(paths, rate=rate) as source:
            probes, result = len(source.info.channels), labsync.identify(source)
    except labsync.LabsyncError as fault:
        print(fault, file=sys.stderr)
        return "", "failed", "", "`unreadable`"
    return str(probes), result.verdict, found(result), f"`{result.reason_codes[0]}`"


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder, chosen = Path(sys.argv[1]), tuple(sys.argv[2:]) or ""
    print(f"| {' | '.join(TITLES)} |\n{'|---' * len(TITLES)}|")
    for name, (files, rate) in RECORDINGS.items():
        if name.startswith(chosen):
            cells = name, *row([folder / file for file in files], rate)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
