"""`all_rows`: the final values come from every row of the last steady spell, or a note says why not."""

import errno
import tempfile
from io import BytesIO

import numpy as np
import pytest
from known_systems import LORENZ, coefficients_of, measured
from loop_fakes import run_command

import labsync
from labsync._methods._default import _all_rows
from labsync._sources._blocks import join
from labsync.firmware_sim import Emulator

RATE = 30 / LORENZ.period


@pytest.fixture(autouse=True)
def few_rows_are_kept(monkeypatch):
    """So that a record is long at a thousand oscillations."""
    monkeypatch.setattr("labsync._conditioning._reservoir._MOST_CHUNKS", 2)
    monkeypatch.setattr(_all_rows, "_BATCH_ROWS", 7000)


@pytest.fixture(scope="module")
def samples():
    return measured(LORENZ.clean(30, 900))


def values_and_errors(result):
    return np.array([(t.coefficient, t.stderr) for terms in result.equations.values() for t in terms]).T


def emulated(circuit, rows, **options):
    source, blocks = Emulator(circuit, **options), []
    while sum(map(len, blocks)) < rows:
        blocks.append(source.read())
    return source.info, blocks


def identified(info, blocks, **settings):
    identifier = labsync.Identifier(info, all_rows=True, **settings)
    for block in blocks:
        identifier.update(block)
    return identifier.result()


def test_errors_shrink_with_the_root_of_the_rows_and_hold_the_truth(samples):
    some, every = (labsync.identify(samples, rate=RATE, model="poly2", all_rows=a) for a in (False, True))
    values, errors = values_and_errors(every)
    assert values_and_errors(some)[1] / errors == pytest.approx(3, rel=0.35)
    truth = [LORENZ.coefficients[key] for key in coefficients_of(every)]
    assert np.abs((values - truth) / errors).max() < 3
    assert f"The values were fitted to all {len(samples)} samples." in every.notes
    assert any("--all-rows" in note for note in some.notes)


def test_block_sizes_and_early_results_change_nothing(samples):
    whole, cut = (labsync.Identifier(rate=RATE, model="poly2", all_rows=True) for _ in range(2))
    whole.update(samples[:12_000])
    for i, block in enumerate(np.split(samples[:12_000], [1, 700, 7001, 7002, 11_000])):
        cut.update(block)
        if i == 2:
            cut.result()
    assert cut.result() == whole.result()


@pytest.mark.slow
def test_a_matched_circuit_gets_the_values_that_a_pass_of_its_own_gives(samples, monkeypatch):
    within = labsync.identify(samples, rate=RATE, all_rows=True).parameters
    monkeypatch.setattr(_all_rows, "fitted_within", lambda *_: None)
    own = labsync.identify(samples, rate=RATE, all_rows=True).parameters
    assert own["rho"].value == pytest.approx(28, abs=3 * own["rho"].stderr)
    assert within["rho"].value == pytest.approx(own["rho"].value, abs=2 * own["rho"].stderr)
    assert 0.5 < within["rho"].stderr / own["rho"].stderr < 1.2


@pytest.mark.slow
def test_only_the_rows_after_a_step_count():
    info, blocks = emulated("chua", 40_000, step="C1:-8%@0.1")
    result = identified(info, blocks, model="chua", known={"R": 1800})
    found = result.parameters["C1"]
    assert found.value == pytest.approx(9.2e-9, abs=3 * found.stderr)
    (note,) = (note for note in result.notes if note.startswith("The values were fitted"))
    fitted = next(int(word) for word in note.split() if word.isdigit())
    assert fitted == pytest.approx(result.samples - 12_500, abs=1000)


@pytest.mark.slow
def test_a_hidden_state_with_lags_gaps_and_clipping():
    info, blocks = emulated("chua", 40_000, skew=2e-6, drop=0.02)
    blocks = [labsync.Block(np.minimum(b.samples[:, :2], 3.7), b.start, b.continues) for b in blocks]
    result = identified("v1,v2", blocks, rate=1 / info.sample_interval_s, model="chua", known={"R": 1800})
    assert any(note.startswith("The values were fitted") for note in result.notes)
    assert "clipping" in result.reason_codes
    for name, truth in {"C1": 10e-9, "L": 18e-3}.items():
        found = result.parameters[name]
        assert found.value == pytest.approx(truth, abs=3.5 * found.stderr) and found.stderr < 4e-4 * truth


@pytest.mark.slow
def test_ac_coupling_is_declined_aloud():
    info, blocks = emulated("chua", 10_000, ac=20)
    result = identified(info, [join(blocks)], model="chua", known={"R": 1800})
    assert any("Despite --all-rows" in note and "AC coupling" in note for note in result.notes)


def test_a_full_disk_leaves_the_usual_fit_and_says_so(samples, monkeypatch):
    class Full(BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    usual, full = (labsync.identify(samples[:6000], model="poly2", all_rows=a) for a in (False, True))
    assert full.equations == usual.equations
    assert any("Despite --all-rows" in note and "No space left" in note for note in full.notes)


def test_a_live_run_stores_the_flag_and_replays_alike(tmp_path, capsys):
    session = tmp_path / "s.labsync"
    line = f"identify emulator:lorenz --model poly2 --samples 9000 --all-rows --session {session} --json"
    live, replay = run_command(line, capsys), run_command(f"identify {session} --json", capsys)
    assert "stored --model, --all-rows applied" in replay[1] and "fitted to all 9000 samples" in replay[1]
    assert live[1].split('"notes"')[0] == replay[1].split('"notes"')[0]


@pytest.mark.parametrize("wrong", [{"all_rows": True, "method": "paper"}, {"all_rows": "no"}])
def test_wrong_uses_are_refused(wrong):
    with pytest.raises(labsync.LabsyncError, match=r"all.rows"):
        labsync.Identifier(**wrong)
