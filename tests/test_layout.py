"""The shape of the package: what may import what, and what is public."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import labsync
import labsync.firmware_sim

ROOT = Path(__file__).resolve().parents[1]


def imported_words(folder):
    """Each import's dotted name, split into words, with the file that has it."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or ""
                yield from ((path, {*module.split("."), *alias.name.split(".")}) for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("labsync", {"drivers", "firmware_sim"}),
        ("drivers", {"firmware_sim"}),
        ("firmware_sim", {"drivers"}),
    ],
)
def test_imports_point_one_way(folder, forbidden):
    """import-linter holds the layers, but cannot follow the two folders that install under other names."""
    found = list(imported_words(folder))
    assert found and [str(path) for path, words in found if words & forbidden] == []


def test_the_public_names_are_the_released_ones():
    sources = {"Block", "Channel", "Source", "SourceInfo", "SourceRequest", "open_source"}
    methods = {"identify", "Identifier", "PaperIdentifier", "Estimate", "Result", "analyse", "Analysis"}
    models = {"Model", "check", "Check", "sweep", "Sweep", "bifurcation", "Bifurcation"}
    assert set(labsync.__all__) == sources | methods | models | {"LabsyncError", "SourceError"}
    assert all(getattr(labsync, name).__doc__ for name in labsync.__all__)
    assert set(labsync.firmware_sim.__all__) == {"Emulator", "SimulatedInstrument", "Truth", "serve"}
    assert all(getattr(labsync.firmware_sim, name).__doc__ for name in labsync.firmware_sim.__all__)


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "labsync", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "identify" in done.stdout and "click" in loaded
    assert loaded.isdisjoint({"numpy", "numba", "scipy", "matplotlib", "sympy", "pyvisa"})
