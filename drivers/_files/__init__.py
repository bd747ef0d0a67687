"""Data files as sources: plain columns of text, and NPY."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from labsync import Block, Channel, Source, SourceError, SourceInfo, SourceRequest

_BLOCK_ROWS = 65_536
_NAME = re.compile(r"(.*?)(?:\s*\((\w+)\)|_(ms|s|V|A))?")


class _FileSource(Source):
    def __init__(self, info: SourceInfo, pieces: Iterator[np.ndarray]) -> None:
        self.info, self._pieces, self._position = info, pieces, 0

    def read(self) -> Block | None:
        rows = next(self._pieces, None)
        if rows is None:
            return None
        start, self._position = self._position, self._position + len(rows)
        missing = ~np.isfinite(rows)
        return Block(rows, start, start > 0, missing if missing.any() else None)


def open_files(request: SourceRequest) -> Source:
    """Open a text table or an NPY array."""
    request.allow(())
    path = Path(request.targets[0])
    try:
        return _open_npy(path) if path.suffix == ".npy" else _open_text(path)
    except (OSError, ValueError) as fault:
        raise SourceError(f"cannot read {path}: {fault}") from fault


def _open_npy(path: Path) -> Source:
    mapped = np.load(path, mmap_mode="r")
    count, width = len(mapped), mapped.size // len(mapped)

    def pieces() -> Iterator[np.ndarray]:
        for start in range(0, count, _BLOCK_ROWS):
            yield np.array(np.load(path, mmap_mode="r")[start : start + _BLOCK_ROWS], float).reshape(
                -1, width
            )

    channels = tuple(Channel(f"x{i + 1}") for i in range(width))
    return _FileSource(SourceInfo(channels, identity="NumPy array", samples=count), pieces())


def _open_text(path: Path) -> Source:
    lines = path.read_text(encoding="utf-8").splitlines()
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*[-+.\d]", line)), 0)
    rows = np.loadtxt(lines[first:], delimiter="," if "," in lines[first] else None, ndmin=2)
    names = lines[first - 1].split(",") if first else [f"x{i}" for i in range(rows.shape[1])]
    channels = [Channel(m[1], m[2] or m[3] or "") for m in map(_NAME.fullmatch, names) if m]
    if names[0] == "Second":
        channels = [Channel(name, "V") for name in lines[first - 2].split(",")]
    step = None
    if rows.shape[1] > 1 and (np.diff(rows[:, 0]) > 0).all():
        if channels[0].name != "sample":
            step = (rows[-1, 0] - rows[0, 0]) / (len(rows) - 1) * (1e-3 if channels[0].unit == "ms" else 1)
        rows, channels = rows[:, 1:], channels[1:]
    pieces = (rows[start : start + _BLOCK_ROWS] for start in range(0, len(rows), _BLOCK_ROWS))
    return _FileSource(SourceInfo(tuple(channels), step, "text table", samples=len(rows)), pieces)
