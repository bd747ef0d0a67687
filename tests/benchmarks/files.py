"""Speed and memory of the file reader, against pandas.read_csv in the same run.

    python tests/benchmarks/files.py [ROWS]

Each reader runs in a process of its own and is timed by its CPU time, from after its package is imported.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

LEAST_RATIO = 0.5
MOST_GROWTH_MB = 50
ROWS_AT_A_TIME = 100_000


def measure(reader, path):
    if reader == "pandas":
        import pandas
    else:
        import labsync.drivers._files

    began = time.process_time()
    if reader == "pandas":
        opened, rows = began, len(pandas.read_csv(path))
    else:
        with labsync.open_source(path) as source:
            opened, rows = time.process_time(), sum(map(len, source))
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({"rows": rows, "seconds": seconds, "opening": opened - began, "megabytes": peak}))


def run(reader, path, rows):
    found = json.loads(subprocess.check_output([sys.executable, __file__, reader, path]))
    if found["rows"] != rows:
        sys.exit(f"{reader} read {found['rows']} of {rows} rows")
    print(
        f"{reader:8}{path.suffix} {rows:>11,} rows  {found['seconds']:6.2f} s "
        f"({found['opening']:.3f} s to open)  {found['megabytes']:4.0f} MB"
    )
    return found


def write(path, rows):
    """In parts: a child process would report this one's peak memory as its own."""
    samples = np.random.default_rng(0).normal(size=(ROWS_AT_A_TIME, 3)).astype("<f4")
    endings = [",{:.5e},{:.5e},{:.5e}\n".format(*row) for row in samples.tolist()]
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = {"descr": "<f4", "fortran_order": False, "shape": (rows, 3)}
            np.lib.format.write_array_header_1_0(file, header)
        else:
            file.write(b"time,a,b,c\n")
        for first in range(0, rows, ROWS_AT_A_TIME):
            lines = (f"{1e-6 * row:.6f}{ending}" for row, ending in enumerate(endings, first))
            file.write(samples.tobytes() if path.suffix == ".npy" else "".join(lines).encode())


def main(rows):
    growth = []
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder, "long.npy"), Path(folder, "long.csv")):
            write(path, rows // 10)
            short = run("labsync", path, rows // 10)  # This also compiles the kernel, if it is not cached.
            write(path, rows)
            ours = run("labsync", path, rows)
            growth.append(ours["megabytes"] - short["megabytes"])
        ratio = run("pandas", path, rows)["seconds"] / ours["seconds"]
    print(f"{ratio:.2f} times the speed of pandas; {max(growth):+.0f} MB for ten times the rows")
    return int(ratio < LEAST_RATIO or max(growth) > MOST_GROWTH_MB)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        sys.exit(main(1_000_000 * max(round(float(sys.argv[1]) / 1e6), 1) if sys.argv[1:] else 10_000_000))
