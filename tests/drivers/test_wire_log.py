import ast

import pytest

from labsync import SourceError, SourceRequest
from labsync.drivers import _wire_log
from labsync.drivers._wire_log import WireLog


def log_at(path):
    return WireLog(SourceRequest(("COM3",), {"wire_log": str(path)}))


def test_every_byte_can_be_read_back_before_closing(tmp_path):
    log = log_at(tmp_path / "wire.txt")
    log.sent(b"*IDN?\n")
    log.received(bytes(range(256)))
    title, *lines = [line.split(maxsplit=2)[1:] for line in (tmp_path / "wire.txt").read_text().splitlines()]
    log.close()
    assert title[0] == "#" and title[1].endswith("COM3")
    assert [(mark, ast.literal_eval(text)) for mark, text in lines] == [
        (">", b"*IDN?\n"),
        ("<", bytes(range(256))),
    ]


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "wire.txt").write_text("mine")
    with pytest.raises(SourceError, match="exists; remove it"):
        log_at(tmp_path / "wire.txt")
    assert (tmp_path / "wire.txt").read_text() == "mine"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(SourceError, match=r"cannot write the wire log .*absent"):
        log_at(tmp_path / "absent" / "wire.txt")


def test_the_log_says_when_it_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(_wire_log, "_MOST_CHARACTERS", 500)
    log = log_at(tmp_path / "wire.txt")
    for _ in range(100):
        log.received(b"x" * 100)
    text = (tmp_path / "wire.txt").read_text()
    assert len(text) < 800 and "the log ends" in text.splitlines()[-1]
