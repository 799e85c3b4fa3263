"""A report on a store in each state that it can be found in."""

import os
import signal

import numpy as np
import pytest

import campaign
from tests.reporting.pages import page_of, rows_of, run, store_of

DIRECT = {"direct": {"method": "monte_carlo", "samples": 5000}}


def test_empty(tmp_path):
    page = page_of(campaign.Store.create(tmp_path / "s.zarr").path)
    assert page["state"].text == "No study has run in this store."
    assert not page.figures() and not page.apologies()


def test_running_and_then_interrupted(tmp_path, monkeypatch):
    from campaign.runner.progress import Progress
    from campaign.store.claims import Claim

    store, pages = tmp_path / "s.zarr", []
    claims, acquire, note = [], Claim.acquire, Progress.report

    def look_and_stop(progress, result):
        note(progress, result)
        claims[0].update(progress=progress.to_dict())  # as the next heartbeat would
        pages.append((page_of(store), result))
        os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Claim, "acquire", lambda claim, *rest: claims.append(claim) or acquire(claim, *rest))
    monkeypatch.setattr(Progress, "report", look_and_stop)
    with pytest.raises(campaign.Interrupted):
        run(store, {**DIRECT, "later": {"method": "form"}})
    (running, so_far), stopped = pages[0], page_of(store)
    assert running["state"].text == "Running."
    assert "Now at direct: 4,096 of about 5,000 calls" in running.all("header")[0].text
    assert stopped["state"].text.startswith("Interrupted")
    for page in (running, stopped):
        direct, later = page["answer"].rows()[1:]
        assert float(direct[1]) == pytest.approx(so_far.pf, rel=5e-3)
        assert (direct[-1], later[1], later[-1]) == ("incomplete", "–", "incomplete")
        assert direct[0] == "direct Monte Carlo"
        assert "direct-samples" in page.figures() and not page.apologies()
    monkeypatch.undo()
    campaign.resume(store, engine="serial", only="later")
    assert page_of(store)["state"].text.startswith("Not finished")


def test_sharded_and_then_merged(tmp_path):
    shards = [tmp_path / f"{k}.zarr" for k in (1, 2)]
    for k, store in enumerate(shards, 1):
        run(store, DIRECT, {"shard": f"{k}/2"})
    assert "after the last shard" in page_of(shards[0])["state"].text
    campaign.merge(merged := tmp_path / "all.zarr", shards)
    campaign.resume(merged, engine="serial")
    page = page_of(merged)
    assert page["state"].text == "Finished."
    assert page["workers"].rows()[1][2] == "5,000"
    assert [(row[3], row[5]) for row in page["provenance"].rows()[1:]] == [
        ("serial", "1/2"),
        ("serial", "2/2"),
        ("merge", "–"),
        ("serial", "–"),
    ]


@pytest.mark.parametrize(
    ("pattern", "damage", "words"),
    [
        ("evaluations/*/*/outputs/c.*", lambda data: data[::-1], "fails its checksum"),
        ("evaluations/*/*/inputs/c.*", lambda data: data[:-8], "wrong length"),
        ("evaluations/*/zarr.json", lambda data: b"", "the record evaluations/"),
        ("analyses/*/zarr.json", lambda data: data[:40], "the record analyses/form is damaged"),
        ("study/zarr.json", lambda data: b"\0", "without its study"),
        ("runs/*/zarr.json", lambda data: b"[", "the record runs/"),
    ],
)
def test_damage_is_named_at_the_top(tmp_path, pattern, damage, words):
    run(store := tmp_path / "s.zarr", {"form": {"method": "form"}})
    file = min(store.glob(pattern))
    file.write_bytes(damage(file.read_bytes()))
    page = page_of(store)
    assert any(words in doubt for doubt in page["answer"].doubts())
    assert page["answer"].rows()[1][3] == ("–" if "analyses" in pattern else "2.000")
    assert not page.apologies()


def test_a_million_evaluations_on_a_thousand_hosts_make_a_small_page(tmp_path):
    from campaign.rows import concatenate

    x = np.random.default_rng(1).normal(size=(1000, 1000))
    hosts = [
        rows_of(x[k], 1e9 + np.arange(1000), 0.9, f"node{k}", reasons={i: f"error {k}.{i}" for i in range(20)})
        for k in range(1000)
    ]
    store = store_of(tmp_path / "s.zarr", *(concatenate(hosts[k : k + 250]) for k in range(0, 1000, 250)))
    page = page_of(store)
    assert store.with_suffix(".html").stat().st_size < 300_000
    assert "1,000,000 evaluations on 1,000 hosts, of which 20,000 failed" in page.all("header")[0].text
    assert [heading.text for heading in page["failed"].all("h3")] == ["20,000 × error"]
    assert "993 other hosts" in page["workers"].text and "800 of 1,000 rows are left out" in page["workers"].text


def test_failures_are_grouped_and_one_that_a_retry_overcame_is_gone(tmp_path):
    reasons = {0: "no licence", 1: "diverged at step 3", 2: "diverged at step 17", 3: "see /scratch/run-ab/out.log"}
    reasons[4] = "see /scratch/run-cd/out.log"
    store = store_of(tmp_path / "s.zarr", rows_of(range(6), 1e9, 1, reasons=reasons), rows_of([0], 2e9, 1))
    failed = page_of(store)["failed"]
    assert [group.text for group in failed.all("div", "failure")] == [
        "2 × error diverged at step 3 This one on node, at x = 1",
        "2 × error see /scratch/run-ab/out.log This one on node, at x = 3",
    ]


def test_imported_results_are_counted_but_kept_no_worker_busy(tmp_path):
    page = page_of(store_of(tmp_path / "s.zarr", rows_of(range(50), 1e9, 3600, "imported", pid=0)))
    assert page["workers"].rows()[1][2:5] == ["50", "0", "2.08 days"]
    assert not page.figures() and not page.apologies()


def test_jobs_are_listed_without_asking_the_queue(tmp_path, monkeypatch):
    store = campaign.Store.create(tmp_path / "s.zarr")
    store.record_job({"id": "41", "role": "driver", "state": "running", "restarts": 2, "submitted": 86_400})
    monkeypatch.setenv("PATH", "")
    assert page_of(store.path)["provenance"].rows()[1][:5] == [
        "1970-01-02 00:00:00 UTC",
        "41",
        "driver",
        "running",
        "2",
    ]
