"""What `labsync check` says of a saved model when each resistor of the circuit is 5 % off."""

import labsync
from labsync.firmware_sim import Emulator

SAMPLES = 8000
CASES = {
    "chua": {"model": "chua", "known": {"C2": 100e-9}, "channels": "v1,v2"},
    "rossler": {},
    "lorenz": {},
    "jerk": {"model": "jerk", "channels": "x"},
}


def main():
    for circuit, keywords in CASES.items():
        address, shared = f"emulator:{circuit}", {"samples": SAMPLES, "session": False}
        model = labsync.identify(address, **keywords, **shared).model
        parts = Emulator(circuit).truth.components()
        changes = [{}, *({name: 1.05 * value} for name, value in parts.items() if name[0] in "Rr")]
        for change in changes:
            options = {"seed": 3, **change}
            outcome = labsync.check(
                model, address, channels=keywords.get("channels"), options=options, **shared
            )
            mismatch = (
                "no synchronisation" if outcome.mismatch is None else f"mismatch {outcome.mismatch:.2%}"
            )
            print(
                f"{circuit:8} {next(iter(change), 'as saved'):9} {outcome.verdict:7} {mismatch}", flush=True
            )


if __name__ == "__main__":
    main()
