"""The example driver, plugged in through the entry point that its docstring gives."""

import ast
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
from source_contract import SourceContract

from labsync import open_source

EXAMPLE = Path(__file__).parents[2] / "examples" / "new_driver.py"


@pytest.fixture
def source(tmp_path, monkeypatch):
    snippet = ast.get_docstring(ast.parse(EXAMPLE.read_text(encoding="utf-8"))).rpartition("\n\n")[2]
    ((group, points),) = tomllib.loads(textwrap.dedent(snippet))["project"]["entry-points"].items()
    installed = tmp_path / "logger-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: logger\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\nraw16 = {points['raw16']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLE.parent)
    np.tile(np.array([3277, -32768, 0], "<i2"), 5000).tofile(tmp_path / "capture.bin")
    with open_source(f"raw16:{tmp_path / 'capture.bin'}", rate=100, options={"range": 10}) as source:
        yield source


class TestExample(SourceContract):
    def test_codes_become_volts(self, source):
        block = source.read()
        assert block.samples[0] == pytest.approx([1, -10, 0], abs=1e-3)
        assert block.invalid[0].tolist() == [False, True, False]
