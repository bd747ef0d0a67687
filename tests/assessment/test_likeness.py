"""A free run's waveforms against the record's."""

import pytest
from known_systems import LORENZ, measured

import labsync
from labsync._assessment._dynamics import free_run
from labsync._assessment._likeness import likeness


@pytest.fixture(scope="module")
def fit():
    samples = measured(LORENZ.clean(50, 120))[:, [0, 2]]
    return labsync.identify(samples, rate=50 / LORENZ.period, model="lorenz")._evidence.fit


def test_the_right_model_makes_the_recorded_waveforms(fit):
    assert likeness(fit, free_run(fit)).alike


def test_another_attractor_of_the_same_size_does_not(fit):
    other = fit.with_values({"sigma": 16, "beta": 4})
    assert not likeness(fit, free_run(other)).alike
