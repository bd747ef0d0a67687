"""The binary protocol of docs/serial-protocol.md."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from labsync import Block, Channel, SourceError

from ._decoder import Decoder, counted

_SYNC = b"\xa5\x5a"
_VERSION = 1
FRAME_START = _SYNC + bytes([_VERSION])
_HEADER = struct.Struct("<2xBcH")
_CRC_BYTES = _COUNTER_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any bytes followed by their own CRC.
_MOST_PAYLOAD_BYTES = 4096
_MOST_CHANNELS = 32
_FORMATS = {1: "u1", 2: "<u2", 3: "<i2"}
_BOARD = struct.Struct("<fBB")
_CHANNEL = struct.Struct("<fffii")
_COUNTER_RANGE = 1 << 32


@dataclass(frozen=True)
class Handshake:
    """A board's description of itself. The last four fields have an entry for each channel."""

    board: str
    rate: float
    code_type: str
    channels: tuple[Channel, ...]
    scales: tuple[float, ...]
    offsets: tuple[float, ...]
    low_rails: tuple[int, ...]
    high_rails: tuple[int, ...]


class FrameDecoder(Decoder):
    """Finds frames among any bytes. `handshake` is None until the board has described itself."""

    def __init__(self) -> None:
        super().__init__()
        self.handshake: Handshake | None = None
        self.has_seen_frames = False
        self._unread = b""
        self._confirmed = False  # A handshake has come since the last break, so this is still that board.
        self._payloads: list[bytes] = []
        self._next_counter: int | None = None

    def feed(self, data: bytes) -> Iterator[Block]:
        for kind, frames in groupby(self._frames(data), key=itemgetter(0)):
            self.has_seen_frames = True
            payloads = map(itemgetter(1), frames)
            if kind == b"D":
                self._payloads.extend(payloads)
            elif kind == b"H":
                for payload in payloads:
                    self._accept(_read_handshake(payload))
            if self.handshake is not None and self._confirmed:
                yield from self._blocks(self.handshake)

    def interrupt(self) -> Iterator[Block]:
        self._unread = b""
        self._confirmed = False
        self._payloads.clear()
        self._gap()
        return iter(())

    def _frames(self, data: bytes) -> Iterator[tuple[bytes, bytes]]:
        data = self._unread + data
        searched = 0
        while 0 <= (first := data.find(_SYNC, searched)) <= len(data) - _HEADER.size:
            version, kind, length = _HEADER.unpack_from(data, first)
            end = first + _HEADER.size + length + _CRC_BYTES
            if length <= _MOST_PAYLOAD_BYTES and end > len(data):
                break
            if length > _MOST_PAYLOAD_BYTES or zlib.crc32(data[first:end]) != _CRC_RESIDUE:
                searched = first + 1
                continue
            if version != _VERSION:
                raise SourceError(
                    f"the board speaks version {version} of the binary protocol and this labsync reads "
                    f"version {_VERSION}; upgrade labsync, or upload the sketch that came with it"
                )
            yield kind, data[first + _HEADER.size : end - _CRC_BYTES]
            searched = end
        # The last byte may be the first half of a sync.
        self._unread = data[first if first >= 0 else max(searched, len(data) - 1) :]

    def _accept(self, handshake: Handshake) -> None:
        if self.handshake not in (None, handshake):
            raise SourceError("the board's rate, channels or scaling changed during the run; start a new run")
        self.handshake, self._confirmed = handshake, True

    def _blocks(self, handshake: Handshake) -> Iterator[Block]:
        row_bytes = len(handshake.channels) * np.dtype(handshake.code_type).itemsize
        payloads, self._payloads = self._payloads, []
        run = bytearray()
        for payload in payloads:
            rows, spare = divmod(len(payload) - _COUNTER_BYTES, row_bytes)
            if rows < 1 or spare:
                raise SourceError(
                    f"a data frame of {len(payload)} bytes is not a counter and whole rows of {row_bytes} "
                    "bytes; correct the firmware's channel count or sample format"
                )
            counter = int.from_bytes(payload[:_COUNTER_BYTES], "little")
            if self._next_counter is not None and counter != self._next_counter:
                if run:
                    yield self._scaled(run, handshake)
                    run = bytearray()
                lost = (counter - self._next_counter) % _COUNTER_RANGE
                if lost < _COUNTER_RANGE // 2:
                    self._gap(f"{counted(lost, 'row')} lost.", lost)
                else:
                    self._gap("The board restarted.")
            run += payload[_COUNTER_BYTES:]
            self._next_counter = (counter + rows) % _COUNTER_RANGE
        if run:
            yield self._scaled(run, handshake)

    def _scaled(self, run: bytearray, handshake: Handshake) -> Block:
        codes = np.frombuffer(run, handshake.code_type).reshape(-1, len(handshake.channels))
        clipped = (codes <= np.array(handshake.low_rails)) | (codes >= np.array(handshake.high_rails))
        return self._block(codes * np.array(handshake.scales) + handshake.offsets, clipped)


def _read_handshake(payload: bytes) -> Handshake:
    def require(holds: object, fault: str) -> None:
        if not holds:
            raise SourceError(f"the board's handshake {fault}; correct the firmware")

    def take(numbers: struct.Struct, texts: int) -> tuple[tuple[float, ...], list[str]]:
        nonlocal payload
        *words, rest = payload[numbers.size :].split(b"\0", texts)
        require(len(words) == texts, "ends too soon")
        values, payload = numbers.unpack_from(payload), rest
        return values, ["".join(filter(str.isprintable, word.decode(errors="replace"))) for word in words]

    (rate, count, code_format), (board,) = take(_BOARD, 1)
    require(0 < rate < math.inf, f"gives a rate of {rate:g}")
    require(1 <= count <= _MOST_CHANNELS, f"gives {count} channels, not 1 to {_MOST_CHANNELS}")
    require(code_format in _FORMATS, f"gives sample format {code_format}, not 1, 2 or 3")
    channels: list[Channel] = []
    scaling = []
    for _ in range(int(count)):
        (scale, offset, lag, low, high), (name, unit) = take(_CHANNEL, 2)
        require(name and all(name != other.name for other in channels), "has an empty or repeated name")
        require(scale and math.isfinite(scale + offset), f"gives {name} scale {scale:g}, offset {offset:g}")
        require(low < high, f"gives {name} the rails {low} and {high}")
        channels.append(Channel(name, unit, lag if math.isfinite(lag) else None))
        scaling.append((scale, offset, low, high))
    return Handshake(board, rate, _FORMATS[int(code_format)], tuple(channels), *zip(*scaling, strict=True))
