"""The drivers, through pyvisa-py, against the simulated scopes, which were written apart from them."""

import math

import numpy as np
import pytest
from scripted_scope import next_rows
from source_contract import SourceContract

from labsync import SourceError, open_source
from labsync.firmware_sim import serve

MODELS = [
    ("rigol-ds1000z", "ds1054z"),
    ("rigol-dho", "dho924s"),
    ("rigol-dho", "mso5074"),
    ("keysight", "dsox3024t"),
    ("tek-tds", "tds2024c"),
    ("tek-mso", "mso44b"),
    ("tek-mso", "mdo3024"),
    ("siglent-legacy", "sds1104x-e"),
    ("siglent-hd", "sds824x-hd"),
    ("siglent-hd", "sds2104x-plus"),
    ("siglent-hd", "sds2104x-plus-old"),
]


def bench(device, **options):
    """Chua's circuit on a scope whose single shots are short."""
    timebase = {"tek-tds": "HOR:SCA", "tek-mso": "HOR:SCA", "siglent-legacy": "TDIV"}.get(device, ":TIM:SCAL")
    return serve("chua", device, setup=f"{timebase} 1e-3", **options)


def mismatch(source, truth):
    """How far the next block strays from the circuit's equations, as a fraction of its motion.

    A wrong gain, offset or time step shows here, and so do channels from different acquisitions.
    """
    block, notes = next_rows(source)
    assert not block.continues
    states, step_s = block.samples, source.info.sample_interval_s
    slopes = truth.field(states)
    travelled = np.cumsum((slopes[1:] + slopes[:-1]) * step_s / 2, axis=0)
    span = round(100e-6 / step_s)
    moved = states[1 + span :] - states[1:-span]
    error = moved - (travelled[span:] - travelled[:-span])
    return (np.linalg.norm(error, axis=0) / np.linalg.norm(moved, axis=0)).max(), notes


class TestContract(SourceContract):
    @pytest.fixture(params=sorted({device for device, _ in MODELS}))
    def source(self, request):
        with bench(request.param) as scope, open_source(scope.address, channels="CH1") as source:
            yield source


@pytest.mark.parametrize(("device", "model"), MODELS)
def test_the_samples_obey_the_circuit_and_the_scope_is_left_as_found(device, model):
    with bench(device, model=model, noise=0) as scope:
        inner = scope._server.scope
        before = dict(inner.state)
        with open_source(scope.address) as source:
            error, notes = mismatch(source, scope.truth)
        assert error < 0.03 and not notes
        assert inner.state == before and inner.is_running()
        assert not inner.rejected


@pytest.mark.parametrize(
    ("device", "fault"),
    [
        ("rigol-ds1000z", "stall"),
        ("rigol-ds1000z", "empty-record"),
        ("rigol-dho", "header-only"),
        ("keysight", "disconnect"),
        ("keysight", "short-block"),
        ("tek-mso", "late-block"),
        ("siglent-legacy", "corruption"),
        ("siglent-hd", "empty-block"),
    ],
)
def test_a_fault_costs_one_capture(device, fault):
    with (
        bench(device, noise=0, fault=f"stale-reply,{fault}") as scope,
        open_source(scope.address, options={"timeout": 0.6}) as source,
    ):
        error, notes = mismatch(source, scope.truth)
    assert error < 0.03 and "A capture was discarded" in notes


@pytest.mark.parametrize("device", ["rigol-dho", "keysight", "tek-mso", "siglent-legacy", "siglent-hd"])
def test_the_trigger_is_forced_when_none_comes(device):
    with bench(device) as scope:
        scope.inject("no-trigger", times=math.inf)
        with open_source(scope.address, channels="CH1") as source:
            assert not next_rows(source)[1]


def test_unplugging_names_the_scope_and_the_remedy(caplog):
    with bench("rigol-ds1000z") as scope, open_source(scope.address, options={"timeout": 0.5}) as source:
        next_rows(source)
        scope.inject("unplug")
        with pytest.raises(SourceError, match=r"lost the DS1054Z at visa:.*; check the cable"):
            list(source)
    assert "Could not put back the settings of the DS1054Z" in caplog.text
