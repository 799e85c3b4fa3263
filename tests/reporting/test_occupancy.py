import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.reporting.occupancy import Clock, Occupancy
from campaign.rows import concatenate
from tests.reporting.pages import rows_of

EVALUATIONS = st.lists(st.tuples(st.floats(0, 100), st.floats(0, 50), st.sampled_from("ab")), min_size=1, max_size=12)


@given(EVALUATIONS)
def test_busy_time_is_the_overlap_of_each_evaluation_with_each_bin(evaluations):
    occupancy = Occupancy(Clock([np.array([[0.0, 150.0]])]))
    occupancy.add(concatenate([rows_of([0], start, seconds, host) for start, seconds, host in evaluations]))
    left, right = occupancy.edges[:-1], occupancy.edges[1:]
    for name, host in occupancy.hosts.items():
        own = [(start, start + seconds) for start, seconds, where in evaluations if where == name]
        overlap = sum((np.minimum(right, end) - np.maximum(left, start)).clip(0) for start, end in own)
        assert host.busy == pytest.approx(overlap / (right - left), abs=1e-9)
        assert host.evaluations == len(own)


def test_a_long_pause_is_cut_and_a_short_one_stays():
    clock = Clock([np.array([[1e9, 1e9 + 50], [1e9 + 52, 1e9 + 100]]), np.array([[2e9, 2e9 + 100]])])
    assert (clock.length, clock.pauses.tolist()) == (200, [100])
    assert clock.at(np.array([1e9 + 52, 2e9 + 30])).tolist() == [52, 130]
