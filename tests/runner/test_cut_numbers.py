"""A program that reads 20 characters of a number."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import campaign

RELEASED = Path(__file__).parent / "released"
ROD = """\
*NODE, NSET=ALL
1, 0, 0, 0
2, 500, 0, 0
*ELEMENT, TYPE=T3D2, ELSET=ROD
1, 1, 2
*NSET, NSET=END
2
*BOUNDARY
1, 1, 3
2, 2, 3
*MATERIAL, NAME=M
*ELASTIC
{{ E }}, 0
*SOLID SECTION, ELSET=ROD, MATERIAL=M
1
*STEP
*STATIC
*CLOAD
2, 1, {{ F }}
*NODE PRINT, NSET=END
U
*END STEP
"""


@pytest.mark.needs("calculix")
def test_calculix_reads_the_default_placeholder_whole(tmp_path, monkeypatch):
    force = -1.2345678901234567e-05
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.inp").write_text(ROD)
    outputs = {"u": {"file": "rod.dat", "after": "displacements", "column": 2}}
    model = {"command": ["ccx", "-i", "rod"], "templates": ["rod.inp"], "outputs": outputs}
    study = campaign.Study(constants={"E": 1000, "F": force}, model=model)
    assert campaign.evaluate(study)["u"] == pytest.approx(force * 500 / 1000, rel=1e-6)


def wrong(store):
    data = campaign.Store(store).dataset()
    return int((~np.isclose(data.y, 0.9 * data.x, rtol=1e-12, atol=0)).sum())


@pytest.mark.parametrize("way", ["in shards", "merged"])
def test_runs_that_release_0_1_stored_wrong_are_run_again_and_no_others(tmp_path, way):
    store, study = tmp_path / "cut.zarr", RELEASED / "cut.toml"
    shutil.copytree(RELEASED / "cut.zarr", store)
    spoilt = wrong(store)
    assert 0 < spoilt < 12 and campaign.Store(store).status()["analyses"]["direct"]["pf"] > 0
    if way == "merged":  # into a store that was sound until then
        campaign.run(study, store=tmp_path / "new.zarr", engine="serial", shard="13/13")
        campaign.merge(tmp_path / "new.zarr", [store])
        store = tmp_path / "new.zarr"
    shards = ["1/2", None] if way == "in shards" else [None]
    outcomes = [campaign.run(study, store=store, engine="serial", shard=shard) for shard in shards]
    assert sum(outcome.evaluations.new for outcome in outcomes) == spoilt
    assert outcomes[-1]["direct"].pf == 0 and wrong(store) == 0
    assert campaign.Store(store).status()["evaluations"]["total"] == 12 + spoilt
    assert campaign.run(study, store=store, engine="serial").evaluations.new == 0
