import re
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from serial_wire import data_frames, frame, gaps, handshake, joined, signal

from labsync import Channel, SourceError
from labsync.drivers._serial._frames import FrameDecoder


def decode(data, piece=10**6):
    decoder = FrameDecoder()
    return [block for at in range(0, len(data), piece) for block in decoder.feed(data[at : at + piece])]


def test_the_example_in_the_protocol_page():
    page = (Path(__file__).parents[3] / "docs/serial-protocol.md").read_text("utf-8")
    decoder = FrameDecoder()
    (block,) = decoder.feed(bytes.fromhex("".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))))
    assert (decoder.handshake.board, decoder.handshake.rate) == ("demo", 1000)
    assert decoder.handshake.channels == (Channel("v1", "V", 0), Channel("v2", "V", pytest.approx(100e-6)))
    assert block.samples.tolist() == [[0, 1], [-1, 1023 / 64 - 8]]
    assert block.invalid.tolist() == [[False, False], [False, True]]


@pytest.mark.parametrize(
    ("code_format", "codes", "expected"), [(1, b"\x05\xf0", [5, 240]), (3, b"\x05\x00\xf0\xff", [5, -16])]
)
def test_sample_formats(code_format, codes, expected):
    hello = handshake(code_format=code_format, scale=-2, offset=1, rails=(-99, 300))
    (block,) = decode(hello + frame(b"D", bytes(4) + codes))
    assert block.samples.tolist() == [[1 - 2 * code for code in expected]]
    assert block.invalid is None


def test_a_late_host_keeps_the_frames_before_the_handshake():
    frames = data_frames(500, 600)
    blocks = decode(b"".join([frames[0][9:], *frames[1:6], handshake(), *frames[6:]]), piece=7)
    np.testing.assert_array_equal(joined(blocks)[1], signal(range(510, 600)))
    assert not gaps(blocks)


def test_lost_frames_are_a_gap_of_known_length():
    before, after = decode(b"".join([handshake(), *data_frames(0, 50), *data_frames(80, 100)]))
    assert (len(before), after.start, after.continues, after.notes) == (50, 80, False, ("30 rows lost.",))


def test_the_counter_wraps_without_a_gap():
    (block,) = decode(b"".join([handshake(), *data_frames(0, 100, counter_offset=-45)]))
    assert len(block) == 100


def test_a_restart_is_a_gap_and_the_position_goes_on():
    _, after = decode(
        b"".join([handshake(), *data_frames(0, 50), b"\xf0boot", handshake(), *data_frames(0, 20)])
    )
    assert (after.start, after.continues, after.notes) == (50, False, ("The board restarted.",))


@given(
    damage=st.lists(st.tuples(st.integers(50, 2400), st.integers(0, 60), st.binary(max_size=9)), max_size=6),
    piece=st.integers(1, 300),
)
def test_damage_never_gives_a_wrong_number_and_costs_only_the_frames_hit(damage, piece):
    wire = bytearray(b"".join(data_frames(0, 1500)))
    for at, removed, inserted in damage:
        wire[at + 4 : at + 4 + removed] = inserted
    blocks = decode(handshake() + bytes(wire), piece)
    positions, samples = joined(blocks)
    np.testing.assert_array_equal(samples, signal(positions))
    assert len(positions) >= 1500 - 30 * len(damage)
    assert len(gaps(blocks)) == np.count_nonzero(np.diff(positions) > 1)


def test_later_additions_to_the_protocol_are_ignored():
    longer = frame(b"H", handshake(lag=float("nan"))[6:-4] + b"more")
    decoder = FrameDecoder()
    (block,) = decoder.feed(longer + frame(b"Z", b"news") + data_frames(0, 10)[0] + longer)
    assert len(block) == 10 and decoder.handshake.channels[0].lag_s is None


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (frame(b"H", b"", version=2), "version 2 .* upgrade labsync"),
        (handshake(rate=0), "rate of 0"),
        (handshake(names=()), "0 channels"),
        (handshake(names=("a", "a")), "repeated name"),
        (handshake(code_format=9), "sample format 9"),
        (handshake(scale=0), "scale 0"),
        (handshake(rails=(5, 5)), "rails 5 and 5"),
        (frame(b"H", struct.pack("<fBB", 1, 1, 2) + b"x\0abc"), "ends too soon"),
        (handshake() + frame(b"D", bytes(10)), "whole rows of 4 bytes"),
        (handshake() + handshake(rate=5), "changed during the run"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_firmware_mistake_is_named(wire, message):
    with pytest.raises(SourceError, match=message):
        decode(wire)


def test_after_a_break_no_frame_is_scaled_until_the_board_is_known_to_be_the_same():
    decoder = FrameDecoder()
    assert list(decoder.feed(handshake() + data_frames(0, 10)[0]))
    assert not [*decoder.interrupt(), *decoder.feed(data_frames(10, 20)[0])]
    (block,) = decoder.feed(handshake())
    assert (block.start, block.continues) == (10, False)
