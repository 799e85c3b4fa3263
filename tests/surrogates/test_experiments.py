import numpy as np
import pytest

from surrogates.experiments import central_composite, fractional_factorial, space_filling


@pytest.mark.parametrize(("factors", "runs"), [(4, 16), (5, 16), (6, 32), (8, 64), (11, 128), (17, 256), (21, 512)])
def test_a_fraction_keeps_main_effects_and_interactions_orthogonal(factors, runs):
    design = fractional_factorial(factors)
    i, j = np.triu_indices(factors, 1)
    effects = np.column_stack([np.ones(len(design)), design, design[:, i] * design[:, j]])
    assert len(design) == runs
    assert np.array_equal(effects.T @ effects, runs * np.eye(effects.shape[1]))


@pytest.mark.parametrize(("factors", "runs"), [(1, 5), (2, 9), (9, 531), (10, 149), (20, 553)])
def test_the_runs_of_a_central_composite_design_are_distinct(factors, runs):
    design = central_composite(factors)
    assert len(np.unique(design, axis=0)) == len(design) == runs


def test_a_longer_space_filling_design_begins_with_a_shorter_one():
    short, long = (space_filling(runs, 3, np.random.default_rng(1)) for runs in (10, 64))
    assert np.array_equal(short, long[:10])
    assert np.array_equal(np.sort(np.floor(64 * long), axis=0).T, np.tile(np.arange(64), (3, 1)))
