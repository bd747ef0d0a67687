"""A live run fits every row, is eased only when it cannot keep up, and replays alike either way."""

from itertools import pairwise

import numpy as np
import pytest

import labsync
from labsync._loop import _run
from labsync._loop._governor import Governor
from labsync._methods._choice import make_estimator
from labsync._sessions import SessionReader

BLOCK_S = 0.02


def levels(cost_s, blocks=1000):
    """The governor's decisions on a simulated clock. A block takes `cost_s(number, level)` to identify."""
    decided, now = [0], 0.0
    governor = Governor(lambda _, level: decided.append(level), most=10)
    for number in range(blocks):
        arrived = number * BLOCK_S
        began = max(now, arrived)
        now = began + cost_s(number, decided[-1])
        governor.took(number, arrived, began, now)
    return decided[1:], now - arrived


def test_a_long_search_or_a_busy_machine_eases_nothing():
    assert levels(lambda number, _: 3 if number in (5, 400) else 0.6 * BLOCK_S)[0] == []


def test_a_slow_machine_is_eased_until_it_catches_up():
    decided, lag = levels(lambda _, level: 5 * BLOCK_S / 2**level)
    assert decided == [1, 2, 3] and lag < BLOCK_S


def test_the_work_is_taken_up_again_when_there_is_time():
    decided, _ = levels(lambda number, level: (3 if number < 200 else 0.3) * BLOCK_S / 2**level)
    assert decided == [1, 2, 1, 0]


def run(source, **keywords):
    estimates = []
    return labsync.identify(source, on_estimate=estimates.append, **keywords), estimates


@pytest.fixture
def real_estimator(monkeypatch):
    monkeypatch.setattr("labsync._api._identify.make_estimator", make_estimator)


@pytest.mark.slow
def test_every_row_of_a_live_source_narrows_the_running_errors(real_estimator):
    live, estimates = run("emulator:lorenz", model="poly2", samples=200_000, session="s.labsync")
    with labsync.open_source("s.labsync") as source:
        samples, rate = np.vstack([block.samples for block in source]), 1 / source.info.sample_interval_s
    recorded = run(samples, rate=rate, model="poly2")[1][-1].equations["x1"][0]
    term = estimates[-1].equations["x"][0]
    assert "The running estimates were fitted to every row." in live.notes
    assert term.stderr < recorded.stderr / 2
    assert term.coefficient == pytest.approx(-1e4, abs=3 * term.stderr)


def test_an_eased_run_says_so_and_replays_to_the_same_numbers(real_estimator, monkeypatch):
    class Overloaded:
        def __init__(self, ease, _most):
            self._ease, self._eased = ease, False

        def took(self, position, *_):
            if not self._eased:
                self._ease(position, 3)
            self._eased = True

    monkeypatch.setattr(_run, "Governor", Overloaded)
    options = {"pace": "real", "block": 1000}
    live, estimates = run(
        "emulator:lorenz", options=options, model="poly2", samples=20_000, session="s.labsync"
    )
    replay, again = run("s.labsync")
    assert again == estimates and replay.equations == live.equations
    assert max(b.position - a.position for a, b in pairwise(estimates)) > 5000
    (note,) = (note for note in live.notes if note.startswith("To keep up"))
    assert 50 <= float(note.split("only ")[1].split("%")[0]) < 60 and note in replay.notes
    with SessionReader("s.labsync") as session:
        assert any("50% of rows" in event.text for event in session.events())
