"""Find a Chua circuit's components from two probes.

python identify_bench_circuit.py [SOURCE [R]]

SOURCE is a scope's file or an instrument, with v1 and v2 on its first two channels; R is the coupling
resistor as a multimeter reads it. With neither, the emulated circuit stands in.
"""

import sys

import labsync

source = sys.argv[1] if len(sys.argv) > 1 else "emulator:chua"
resistor = sys.argv[2] if len(sys.argv) > 2 else "1.8k"

result = labsync.identify(source, channels=[1, 2], model="chua", known={"R": resistor})
print(result)

if result.verdict == "trusted":
    inductor = result.parameters["L"]
    print(f"\nL = {1e3 * inductor.value:.3f} ± {1e3 * inductor.stderr:.3f} mH")
    result.report("chua.html")
