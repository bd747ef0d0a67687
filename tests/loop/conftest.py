import pytest
from loop_fakes import use_fingerprinter


@pytest.fixture(autouse=True)
def estimators(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return use_fingerprinter(monkeypatch)
