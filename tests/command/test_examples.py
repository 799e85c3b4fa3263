import math
from pathlib import Path

import pytest

import campaign

EXAMPLES = Path(campaign.__file__).parent / "examples"
ROOF = EXAMPLES / "calculix" / "calculix.toml"


@pytest.mark.needs("calculix")
def test_calculix_gives_the_sag_of_the_scordelis_lo_roof():
    means = campaign.evaluate(ROOF)
    assert means["sag"] == pytest.approx(0.3024, rel=0.01)  # the benchmark's customary value
    # The density, q / t, needs 23 characters in full, of which CalculiX would read 20 and lose the exponent.
    scale = 1e-7 / 3
    scaled = campaign.evaluate(ROOF, set={"q": 90 * scale, "E": 2 * 4.32e8})
    assert scaled["sag"] == pytest.approx(means["sag"] * scale / 2, rel=2e-6, abs=0)
    assert scaled["tension"] == pytest.approx(means["tension"] * scale, rel=2e-6, abs=0)


@pytest.mark.needs("calculix")
def test_an_error_of_calculix_is_a_failed_run(tmp_path):
    model = campaign.Study.load(ROOF).definition.recipe.build(tmp_path)
    with pytest.raises(RuntimeError, match="ERROR"):
        model.evaluate({"E": -1.0, "t": 0.25, "q": 90.0})
    assert len(list(tmp_path.glob("*/*/roof.inp"))) == 1


def test_the_python_example_is_a_thin_tube():
    outputs = campaign.evaluate(EXAMPLES / "python-model" / "python-model.toml")
    assert outputs["deflection"] == pytest.approx(4000 * 2000**3 / (3 * 210000 * math.pi * 47.5**3 * 5), rel=0.005)


def test_a_campaign_records_a_programs_failures_and_time_outs(tmp_path):
    script = "case $1 in -0.[5-9]*) exit 4;; 1.*) sleep 300;; esac; echo y = $1"
    study = campaign.Study(
        variables={"x": {"distribution": "uniform", "lower": -0.7, "upper": 1.1}},
        model={"command": ["sh", "-c", script, "sh", "{{ x }}"], "outputs": {"y": {"pattern": "y"}}, "timeout": 1},
        limit_states={"g": "y"},
        analyses={"direct": {"method": "monte_carlo", "samples": 24}},
    )
    outcome = campaign.run(study, store=tmp_path / "s.zarr", engine="local", workers=1)
    data = campaign.store.Store(tmp_path / "s.zarr").dataset()
    x, y = data["x"].values, data["y"].values
    good = (x > -0.5) & (x < 1)
    assert x.min() < -0.5 and x.max() > 1
    assert (y[good] == x[good]).all()
    assert outcome.analyses["direct"].status == "incomplete"
    assert outcome.to_dict()["evaluations"]["failed"] == (~good).sum() == len(list(tmp_path.glob("s-failed/*/*")))
    assert len(campaign.store.Store(tmp_path / "s.zarr").status()["failures"]) == 2
