"""The driver against the simulated boards, which were written apart from it."""

import numpy as np
import pytest
from serial_wire import gaps, joined
from source_contract import read_some

from labsync import open_source
from labsync.firmware_sim import serve

pytestmark = pytest.mark.parametrize("device", ["serial-binary", "serial-text"])


def record(device, rows, **options):
    with serve("chua-slow", device, seed=1, **options) as board, open_source(board.address) as source:
        return source.info, read_some(source, rows)


def test_a_noisy_line_loses_rows_but_changes_none(device):
    info, clean = record(device, 2200, counter=2**32 - 1000)
    assert [channel.name for channel in info.channels] == ["v1", "v2", "iL"]
    assert info.sample_interval_s == pytest.approx(1 / 400) and not gaps(clean)
    _, noisy = record(device, 1500, fault="lost-frames:5,lost-bytes:10,corruption:15,boot-noise:20")
    positions, samples = joined(noisy)
    np.testing.assert_array_equal(samples[:1500], joined(clean)[1][positions[:1500]])
    assert len(gaps(noisy)) >= 3 and all(block.notes for block in gaps(noisy))


def test_a_reset_and_a_replugging_are_one_gap_each(device):
    _, blocks = record(device, 2600, fault="reset:30,disconnect:45")
    assert ["restarted" in block.notes[0] for block in gaps(blocks)] == [True, True]
