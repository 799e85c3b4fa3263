import pytest

import campaign
from campaign.runner.renaming import renaming_hints
from problems.running import command_json

DIRECT = {"method": "monte_carlo", "samples": 50}
X = {"x": {"distribution": "normal", "mean": 0, "std": 1}}


def study(**analyses):
    return campaign.Study(variables=X, limit_states={"g": "1 - x"}, analyses=analyses)


def run(store, shard=None, **analyses):
    return campaign.run(study(**analyses), store=store, engine="serial", shard=shard)


@pytest.mark.parametrize("analysis", [DIRECT, {**DIRECT, "sweep": {"variables.x.std": [1, 2]}}, {"method": "subset"}])
def test_a_renamed_analysis_with_its_old_stream_costs_nothing(tmp_path, caplog, analysis):
    old = run(tmp_path / "s.zarr", old=analysis)["old"]
    renamed = run(tmp_path / "s.zarr", new={**analysis, "stream": "old"})
    assert renamed["new"] == old and renamed.evaluations.new == 0 and not caplog.messages
    assert run(None, new={**analysis, "stream": "old"})["new"] == old


@pytest.mark.parametrize("shard", [None, "1/2"])
def test_run_points_to_the_stream_that_was_paid_for(tmp_path, caplog, shard):
    store = tmp_path / "s.zarr"
    run(store, shard, second={**DIRECT, "stream": "first"})
    assert not renaming_hints(study(other={"method": "form"}), store)
    assert not renaming_hints(study(first=DIRECT, added=DIRECT), store)
    assert run(store, third=DIRECT).evaluations.new == 50
    assert 'add stream = "first"' in caplog.messages[0]
    assert not renaming_hints(study(third=DIRECT), store)


def test_check_points_to_it_too(tmp_path):
    text = 'variables.x = { distribution = "normal", mean = 0, std = 1 }\nlimit_states.g = "1 - x"\n'
    (tmp_path / "s.toml").write_text(text + 'analyses.new.method = "monte_carlo"')
    run(tmp_path / "s.zarr", old=DIRECT)
    assert 'stream = "old"' in command_json("check", cwd=tmp_path)["warnings"][0]


@pytest.mark.parametrize("stream", ["", ["a"]])
def test_a_stream_is_a_name(stream):
    with pytest.raises(campaign.InputError, match=r"analyses\.a\.stream"):
        study(a={**DIRECT, "stream": stream})
