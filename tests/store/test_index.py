import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from campaign.store.index import PointIndex, hashes

points = st.lists(st.tuples(*[st.sampled_from([0.0, -0.0, 1.0, 1 + 2**-52, -1.0, 2.0, np.inf])] * 3), max_size=150)


@given(st.lists(points, max_size=5))
def test_it_numbers_points_as_a_dict_would(batches):
    index, numbers = PointIndex(), {}
    for batch in batches:
        expected = [numbers.setdefault(point, len(numbers)) for point in batch]
        assert index.number(np.array(batch).reshape(-1, 3)).tolist() == expected
    assert index.size == len(numbers)


def test_an_index_in_a_file_numbers_alike(monkeypatch):
    monkeypatch.setattr("campaign.store.index._IN_MEMORY_BYTES", 1000)
    index, values = PointIndex(), np.arange(5000.0).reshape(-1, 1)
    for stop in (10, 3000, 5000):
        assert index.number(values[:stop]).tolist() == list(range(stop))


def test_regular_designs_collide_in_neither_half_of_the_hash():
    corners = (np.arange(2**17)[:, None] >> np.arange(17) & 1) * 2.0 - 1
    assert [len(np.unique(half)) for half in hashes(corners).T] == [2**17] * 2
