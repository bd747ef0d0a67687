"""The emulator's CPU time, beside that of scipy's odeint on the Rössler system in the same run."""

import time

import numpy as np
from scipy.integrate import odeint

from labsync.firmware_sim import Emulator


def cpu_seconds(circuit, rows, **options):
    emulator = Emulator(circuit, **options)
    emulator.read()
    started, count = time.process_time(), 0
    while count < rows:
        count += len(emulator.read())
    return (time.process_time() - started) * rows / count


def rossler(state, _):
    x, y, z = state
    return -y - z, x + 0.165 * y, 0.2 + (x - 10) * z


def main():
    started = time.process_time()
    odeint(rossler, (0, -9, 0.02), np.arange(10**5) / 10)
    peer = time.process_time() - started
    ours = cpu_seconds("paper-rossler", 10**5, noise=0, bits=0)
    print(f"paper-rossler at its default rate: {peer / ours:.0f} times odeint's speed")
    print(f"chua at its default rate: {1 / cpu_seconds('chua', 10**6):.1f} MS/s")
    print(f"chua paced at 1 MS/s: {cpu_seconds('chua', 3 * 10**6, rate=1e6, pace='real') / 3:.0%} of a core")
    paper = cpu_seconds("paper-rossler", 10**7, rate=1e3, noise=0, bits=0)
    print(f"paper-rossler, 10^7 clean samples at step 0.001: {paper:.1f} s")


if __name__ == "__main__":
    main()
