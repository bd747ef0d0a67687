"""Tests that need no hardware. Run them with `pytest examples/emulator_in_ci.py`.

Installing labsync gives pytest the `emulated_circuit` fixture; there is nothing to import or configure.
"""

import pytest

import labsync


@pytest.mark.parametrize("device", [None, "serial-binary", "rigol-ds1000z"])
def test_the_circuit_is_identified_in_process_and_over_each_wire(emulated_circuit, device):
    circuit = emulated_circuit("chua", device, seed=1)

    result = labsync.identify(circuit.source, session=False)

    assert result.verdict == "trusted", result.reasons


def test_a_capacitor_with_an_unknown_error_is_measured(emulated_circuit):
    circuit = emulated_circuit("chua", seed=2, tolerance="1%", R=1800)
    true = circuit.truth.components()

    result = labsync.identify(circuit.source, session=False)

    # C2 v2' = (v1 - v2) / R - iL
    coefficients = {term.term: term.coefficient for term in result.equations["v2"]}
    assert -1 / coefficients["iL"] == pytest.approx(true["C2"], rel=0.002)


def test_a_scope_that_hangs_up_in_mid_transfer_does_not_spoil_the_run(emulated_circuit):
    circuit = emulated_circuit("lorenz", "keysight")
    circuit.instrument.inject("disconnect", after=1)

    result = labsync.identify(circuit.source, session=False)

    assert result.verdict == "trusted", result.reasons
