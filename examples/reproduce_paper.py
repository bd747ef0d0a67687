"""Rerun the experiments of Sorrentino and Ott with `labsync.PaperIdentifier`, and draw their five figures.

docs/paper.md explains each one. `--duration 1000 --seeds 1` is a quick look that has not yet converged.
"""

import argparse
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from paper import experiments, report
from paper.methods import default_method, paper_method


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print the main figures as JSON and draw nothing")
    parser.add_argument("--method", choices=["paper", "default"], default="paper", help="the method to test")
    parser.add_argument("--output", type=Path, default=Path("paper-figures"), help="the folder to draw in")
    parser.add_argument("--duration", type=float, default=1e4, help="of each run, in the systems' own time")
    parser.add_argument("--seeds", type=int, default=10, help="how many random starts Table I takes")
    arguments = parser.parse_args()
    if not (arguments.duration >= 1000 and arguments.seeds >= 1):
        parser.error("give a duration of 1000 or more, and at least one seed")

    method = paper_method if arguments.method == "paper" else default_method
    speeds = experiments.DECADES if arguments.json else experiments.SWEEP
    # The compiled loops release the interpreter's lock, so threads use every core.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        outcome = experiments.main_ones(pool, method, arguments.duration, arguments.seeds, speeds)
        if arguments.json:
            print(json.dumps(report.summary(outcome)))
            return
        print(report.table(outcome), flush=True)
        print(report.bench_drift(experiments.drift_on_a_bench(method, arguments.duration)))
        if method is default_method:
            return
        print(report.further(experiments.further_ones(pool, arguments.duration, arguments.seeds)))

    from paper import figures

    figures.draw_all(outcome, arguments.output)
    print(f"The figures are in {arguments.output}.")


if __name__ == "__main__":
    main()
