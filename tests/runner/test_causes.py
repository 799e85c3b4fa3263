import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import campaign
from campaign.causes import by_cause, cause
from campaign.models.command.options import Output
from campaign.models.command.readers import read_output

X = {"x": {"distribution": "normal", "mean": 0, "std": 1}}


def program(script, **keys):
    model = {"command": ["sh", "-c", script, "sh", "{{ x }}"], "outputs": {"y": {"pattern": "y ="}}, **keys}
    analyses = {"a": {"method": "monte_carlo", "samples": 30}}
    return campaign.Study(variables=X, model=model, limit_states={"g": "y"}, analyses=analyses)


@given(st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.integers(0, 10**12)), min_size=1))
def test_numbers_and_folders_make_no_new_cause(runs):
    reasons = [f"pivot {x:12.4g} at node{n:14}, see /scratch/run-{n:x}/job.log" for x, n in runs]
    assert by_cause((reason, 2) for reason in reasons) == {reasons[0]: 2 * len(runs)}


@pytest.mark.parametrize(
    "reasons",
    [
        ("ended with exit code 1", "ended with exit code 2"),
        ("KeyError: 1 (model.py, line 3)", "KeyError: 1 (model.py, line 9)"),
        ("the output 'u1' is NaN", "the output 'u2' is NaN"),
        ("failed\nno licence\naborted", "failed\ndiverged\naborted"),
    ],
)
def test_other_causes_stay_apart(reasons):
    assert cause(reasons[0]) != cause(reasons[1])


@pytest.mark.parametrize("code", [0, 201])
def test_failures_with_one_cause_are_one_line_that_quotes_the_error(tmp_path, caplog, code):
    script = f"""case $1 in -*) echo " step 2: *ERROR pivot $1"; echo "     in element $$"; seq $$ $(($$ + 300));
                 exit {code};; esac; echo y = 1"""
    study = program(script, error_pattern=r"\*ERROR", keep_failed=5)
    outcome = campaign.run(study, store=tmp_path / "s.zarr", engine="serial")
    store = campaign.Store(tmp_path / "s.zarr")
    negative = int((store.dataset().x < 0).sum())
    assert outcome.evaluations.failed == negative > 5
    _, line = caplog.messages[-1].split("\n")
    assert re.match(rf"  {negative} x sh .* step 2: \*ERROR pivot -\S+ in element \d+ Its folder is kept in", line)
    assert list(store.status()["failures"].values()) == [negative]
    assert len(list((tmp_path / "s-failed").iterdir())) == 1


@pytest.mark.parametrize("words", ["Max stress (MPa)", "stress [N/mm^2]", "u*", "tip's w (mm)"])
@pytest.mark.parametrize("key", ["pattern", "after"])
def test_pasted_words_get_the_spelling_that_matches_them(words, key):
    text, others = f"{words} = 12.5\n12.5\n", {"column": 1} if key == "after" else {}
    try:
        value = read_output(text, "y", Output(**{key: words}, **others))
    except ValueError as error:
        cure = tomllib.loads(f"{key} = {str(error).partition('so write ')[2]}")
        value = read_output(text, "y", Output(**cure, **others))
    assert value == 12.5


def test_an_error_pattern_that_misses_its_own_words_is_no_success(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(campaign.ModelError, match=re.escape(r"write 'error \(fatal\)'")):
        campaign.evaluate(program("echo 'error (fatal)'; echo y = 1", error_pattern="error (fatal)"))
