"""Misleading input is never trusted, and the reason names the cause."""

from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from emulated_records import emulated_rows
from known_systems import LORENZ, coefficients_of, measured
from scipy.signal import butter, lfilter
from spoilt_records import FAULTS, RATE, spoilt

import labsync
from labsync._conditioning._survey import survey
from labsync._results._reasons import ReasonCode
from labsync.firmware_sim import Emulator

GOOD, OTHER = (measured(LORENZ.clean(30, 45, seed), seed=seed) for seed in (0, 1))
NOISE = np.random.default_rng(0).normal(size=GOOD.shape)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (NOISE, "at rest"),
        (np.ones((500, 3)), "flat"),
        (np.full((500, 3), np.nan), "No sample is valid"),
        (GOOD[:5], "too short"),
        (GOOD[:150], "too short"),
        (GOOD[:600], "too short"),
        (GOOD * [1, 1, 0], "x3 is flat"),
        (GOOD * [1, 1, np.nan], "x3 is 100% NaN"),
        (np.column_stack([GOOD[:, :2], 10 * GOOD[:, 0]]), "copy of x1"),
        (np.column_stack([GOOD[:, :2], OTHER[:, 2]]), "different triggers"),
        (measured(LORENZ.clean(3, 300)), "too few samples per oscillation"),
        (measured(np.sin(0.23 * np.arange(1200)[:, None] + [0, 1, 2])), "periodic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_a_faulty_record(samples, cause):
    result = labsync.identify(samples, rate=40)
    assert result.verdict != "trusted"
    assert cause in " ".join(result.reasons)
    assert result.samples == len(samples)
    assert (result.verdict == "failed") == (not result.equations)


@pytest.mark.parametrize(
    ("options", "keywords", "cause"),
    [
        ({"R": 1900}, {"model": "pwl"}, "periodic"),
        ({"drift": "R:-30%"}, {"model": "pwl"}, "drifts"),
        ({}, {"model": "poly3"}, "--model"),
        ({}, {"model": "lorenz"}, "does not synchronise"),
        ({}, {"model": "poly2", "channels": "v1,v2"}, "state is missing"),
    ],
)
@pytest.mark.slow
def test_a_circuit_or_model_that_misleads(options, keywords, cause):
    result = labsync.identify(Emulator("chua", **options), samples=4000, session=False, **keywords)
    assert result.verdict != "trusted"
    assert cause in " ".join(result.reasons)


@pytest.mark.slow
def test_an_irregular_drive_that_nobody_named_is_pointed_out():
    drive = lfilter(*butter(4, 0.12), np.random.default_rng(0).normal(size=4000))
    response = lfilter([0.05], [1, -1.85, 0.92], drive)
    result = labsync.identify(measured(np.column_stack([drive, response])))
    assert result.reason_codes[0] == "unnamed-input" and "--input x1" in result.reasons[0]


def test_stretches_too_short_to_follow():
    identifier = labsync.Identifier()
    for first in range(0, len(GOOD), 6):
        identifier.update(labsync.Block(GOOD[first : first + 6], first, continues=False))
    assert "between gaps are too short" in identifier.result().reasons[0]


@pytest.mark.slow
def test_a_real_board_is_trusted_with_its_corrections_set_apart(reference_file):
    result = labsync.identify(reference_file("recordings/rossler-11k.csv"))
    main = {
        state: {t.term: t.coefficient for t in terms if not t.minor}
        for state, terms in result.equations.items()
    }
    assert result.verdict == "trusted" and "Small corrections" in str(result)
    assert (main["x"].keys(), main["y"].keys()) == ({"y", "z"}, {"x", "y"})
    assert -10 * main["y"]["x"] / main["x"]["y"] == pytest.approx(11, rel=0.02)


@pytest.mark.parametrize(
    "name",
    ["unused_channel", "padding", "held_stretch", "slow_probe", "crosstalk", "bent_converter"],
)
@pytest.mark.slow
def test_a_flaw_of_the_bench_leaves_the_circuits_own_terms(name):
    result = labsync.identify(spoilt(name, LORENZ, 0), rate=RATE)
    assert (result.verdict, result.reason_codes[0]) == ("trusted", FAULTS[name][0])
    # A bend about zero is an offset to a signal that lies far from zero.
    assert coefficients_of(result).keys() - {(2, (0, 0, 0))} == LORENZ.coefficients.keys()
    said = {
        "unused_channel": "x4 holds only noise",
        "padding": "Nothing move",
        "held_stretch": "Nothing move",
    }
    assert said.get(name, "") in " ".join(result.notes)


@pytest.mark.parametrize("name", ["at_rest", "limit_cycle", "aliased", "warming_up"])
def test_the_one_reason_is_the_cause(name):
    result = labsync.identify(spoilt(name, LORENZ, 1), rate=RATE)
    assert result.to_dict()["reason_codes"] == [FAULTS[name][0]]
    assert result.verdict == ("doubtful" if name == "warming_up" else "failed")


def test_every_reason_code_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "bench.md").read_text("utf-8")
    assert [code for code in get_args(ReasonCode) if f"`{code}`" not in manual] == []


def test_a_channel_that_the_model_ignores_is_named_in_the_verdict():
    samples, _ = emulated_rows("jerk", 4000)
    result = labsync.identify(samples[:, :2], model="jerk")
    assert result.reason_codes[0] == "unexplained-channel" and "x2" in result.reasons[0]


def test_a_guessed_rate_is_an_error_of_every_coefficient():
    channels = tuple(map(labsync.Channel, "xyz"))
    identifier = labsync.Identifier(labsync.SourceInfo(channels, 0.025, rate_uncertainty=0.02))
    identifier.update(GOOD)
    result = identifier.result()
    shares = [abs(term.stderr / term.coefficient) for terms in result.equations.values() for term in terms]
    assert result.reason_codes == ("uncertain-rate",) and shares == pytest.approx([0.02] * 7, rel=0.1)


@pytest.mark.parametrize(
    ("file", "code", "absent"),
    [
        ("soundcard-chua-at-rest.dat", "at-rest", "undersampled"),
        ("soundcard-chua-clipped.dat", "clipping", "drift"),
    ],
)
@pytest.mark.slow
def test_a_sound_cards_faults(reference_file, file, code, absent):
    codes = labsync.identify(reference_file(f"recordings/{file}"), model="chua").reason_codes
    assert code in codes and absent not in codes


def test_a_spiky_record_is_counted_in_loops(reference_file):
    samples = np.loadtxt(reference_file("recordings/diode-jerk.txt"))
    assert len(samples) / survey(samples[:, None]).period == pytest.approx(23, abs=4)
