import itertools

import numpy as np
import pytest
from loop_fakes import Scripted, ramp, ramps

from labsync import Block, LabsyncError, identify


@pytest.mark.parametrize("limit", [{"samples": 2345}, {"duration": 2.345}])
def test_a_limit_is_exact_and_overrides_settling(limit):
    result = identify(Scripted(ramps(10**6), live=True), session=False, **limit)
    assert (result.samples, result.notes) == (2345, ())


def test_a_duration_counts_from_the_first_row_and_through_lost_rows():
    blocks = [ramp(5000, 100, continues=False), ramp(5200, 500, continues=False)]
    assert identify(Scripted(blocks), duration=0.3).samples == 200


@pytest.mark.parametrize(("limit", "asked"), [({"samples": 5000}, "5,000"), ({"duration": 5}, "5 s")])
def test_a_source_that_ends_early_is_identified_with_a_note(limit, asked):
    result = identify(Scripted(ramps(3)), **limit)
    assert result.notes == (f"The source ended after 300 samples, short of the {asked} asked for.",)


@pytest.mark.parametrize(
    ("blocks", "info"),
    [
        (ramps(10**6), {"sample_interval_s": None}),
        ((ramp(100 * n, 100, continues=False) for n in range(10**6)), {"sample_interval_s": 1e-9}),
        (itertools.chain(ramps(1), itertools.repeat(Block(np.empty((0, 2))))), {"sample_interval_s": 1e-9}),
    ],
    ids=["no time base", "captures", "silence"],
)
def test_the_clock_ends_a_live_duration_where_the_samples_cannot(blocks, info):
    result = identify(Scripted(blocks, pause=0.01, live=True, **info), duration=0.05, session=False)
    assert 100 <= result.samples <= 600


@pytest.mark.parametrize(
    ("limit", "complaint"),
    [
        ({"duration": 1}, "no time base"),
        ({"duration": 0}, "positive"),
        ({"samples": 0}, "whole number"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": 5, "follow": True}, "give one of them"),
    ],
)
def test_wrong_limits_are_refused(limit, complaint):
    with pytest.raises(LabsyncError, match=complaint):
        identify(np.zeros((10, 2)), **limit)
