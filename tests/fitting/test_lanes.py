"""Pieces are shot several at a time and on several cores, and neither may show in their numbers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_systems import LORENZ, measured

import labsync
from labsync._base import _cores
from labsync._base._cores import in_parallel
from labsync._conditioning._record import Record, Sampling, Stretch
from labsync._conditioning._survey import survey
from labsync._fitting._loss import Noise
from labsync._fitting._response import LAG_STEP
from labsync._fitting._shooting import Shooter
from labsync._models._choice import model_choice


@given(st.integers(0, 1000), st.floats(-3, 3))
def test_a_piece_has_the_same_numbers_whatever_is_shot_beside_it(seed, lag):
    random = np.random.default_rng(seed)
    samples = LORENZ.clean(50, 10) + 0.05 * random.normal(size=(500, 3))
    samples[random.integers(500, size=5), 1] = np.nan
    record = Record.of([Stretch(samples, 0)], Sampling(0.015, 1, 50, survey(samples), np.zeros(3)))
    # The sizes are so small that steps are split, each piece's in other places.
    shooter = Shooter(model_choice("lorenz").system, {LAG_STEP: lag}, ("rho", LAG_STEP), np.full(3, 0.2))
    edges = np.sort(random.choice(500, 12, replace=False))
    pieces, noise = np.column_stack([edges[:-1], edges[1:]]), Noise(np.full(3, 5.0), np.zeros(3))
    starts = np.nan_to_num(samples[pieces[:, 0]])
    starts[3] = 1e200

    together = shooter.shoot(shooter.values, record, pieces, starts, noise, 1)

    assert np.isinf(together.costs[3]) and np.isfinite(together.costs).sum() > 8
    for k, (first, stop) in enumerate(pieces):
        alone = shooter.shoot(shooter.values, record, pieces[[k]], starts[[k]], noise, 1)
        np.testing.assert_array_equal(alone.moments[0], together.moments[k])
        np.testing.assert_array_equal(alone.track[first:stop], together.track[first:stop])


@pytest.mark.slow
def test_a_search_gives_the_same_numbers_on_any_number_of_cores(monkeypatch):
    samples, results = measured(LORENZ.clean(40, 60))[:, :2], []
    with ThreadPoolExecutor(3) as pool:
        for others in (None, pool):
            monkeypatch.setattr(_cores, "_other_cores", lambda others=others: others)
            results.append(labsync.identify(samples).to_dict())
    assert results[0]["verdict"] == "trusted" and results[0] == results[1]


def test_jobs_are_done_after_the_pool_has_closed(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(_cores, "_other_cores", lambda: pool)
    assert in_parallel(abs, [-1, -2, -3]) == [1, 2, 3]


def test_nested_jobs_come_back_in_order():
    found = in_parallel(lambda row: in_parallel(lambda column: (row, column), range(5)), range(6))
    assert found == [[(row, column) for column in range(5)] for row in range(6)]


@pytest.mark.parametrize("faulty", [0, 7])
def test_a_fault_in_any_job_reaches_the_caller(faulty):
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda job: 1 / (job - faulty), range(8))
