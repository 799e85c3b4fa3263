"""What an evaluator says has been paid for."""

import numpy as np
import pytest

import campaign
from campaign.engines.local import SerialEngine
from campaign.runner.progress import Progress
from campaign.runner.session import Session
from campaign.stopping import Stop
from campaign.store.writer import Writer


def root(x):
    return {"y": x**0.5 if x >= 0 else float("nan")}


def study(**model):
    return campaign.Study(
        variables={"x": {"distribution": "normal", "mean": 1, "std": 1}},
        model={"python": root, "outputs": ["y"], **model},
        limit_states={"g": "2 - y"},
        analyses={"direct": {"method": "monte_carlo", "samples": 40}},
    )


def case(**model):
    made = study(**model)
    return made.case(made.analyses["direct"])


@pytest.mark.parametrize("retry_failed", [False, True])
def test_stored_failures_are_known_unless_they_are_to_be_retried(tmp_path, retry_failed):
    failed = campaign.run(study(), store=tmp_path / "s.zarr", engine="serial").evaluations.failed
    writer = Writer(lambda: None, True)
    store = campaign.Store(tmp_path / "s.zarr")
    session = Session(SerialEngine(), Stop(), Progress(), tmp_path, store, writer, retry_failed)
    evaluator = session.evaluator(case())
    points, outputs = evaluator.known()
    assert failed > 0 and len(points) == 40 - failed * retry_failed
    np.testing.assert_allclose(outputs[:, 0], [root(x)["y"] for x in points[:, 0]])
    evaluator.evaluate(points)
    writer.close(compact=False)
    assert session.evaluations().new == 0


def test_the_order_is_not_that_of_arrival(tmp_path):
    points, found = np.linspace(-1, 3, 9)[:, None], []
    for order in (points, points[::-1]):
        evaluator = Session(SerialEngine(), Stop(), Progress(), tmp_path).evaluator(case())
        evaluator.evaluate(order)
        found.append(np.hstack(evaluator.known()))
    assert len(found[0]) == 9
    np.testing.assert_array_equal(*found)


def test_an_analysis_that_stops_at_a_failure_is_not_offered_one(tmp_path):
    session = Session(SerialEngine(), Stop(), Progress(), tmp_path)
    session.evaluator(case()).evaluate(np.array([[-1.0], [4.0]]))
    assert np.hstack(session.evaluator(case(on_failure="stop")).known()).tolist() == [[4, 2]]
