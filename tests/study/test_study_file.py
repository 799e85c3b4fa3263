import json
import tomllib
import zlib
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import campaign
from campaign.cli.studies import examples
from campaign.study.study import study_from_tables
from problems.running import command, command_json

CLEAN = """\
# Résistance less load.
name = "margin"
seed = 3

[variables]
R = { distribution = "lognormal", mean = 4.0, cov = 0.1 }
S = { distribution = "normal", mean = 1.7, std = 0.2 }

[constants]
k = 1.5

[limit_states]
g = "R - S**2 / k"

[analyses.direct]
method = "monte_carlo"
samples = 2000
"""


def answer(folder, content):
    path = folder / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return campaign.run(path, store=None, engine="serial").to_dict()


def refusal(folder, content):
    with pytest.raises(campaign.InputError) as caught:
        answer(folder, content)
    assert "study.toml" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    "typed",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("lognormal", "LogNormal").replace("monte_carlo", "Monte Carlo"),
        CLEAN.replace("4.0", '"4.0"').replace("1.5", '"1.5"').replace("2000", '"2000"'),
        CLEAN.replace("2000", "2e3"),
        CLEAN.replace("**", "^"),
        CLEAN.replace("k = ", "k\u00a0= "),
        CLEAN.replace("S =", "σ =").replace("S**", "σ**"),
        CLEAN.replace("S =", "lambda =").replace("S**", "lambda**"),
        CLEAN.replace("mean = 4.0", 'mean = "m"').replace("k = ", "m = 4\nk = "),
    ],
    ids=lambda typed: f"{zlib.crc32(repr(typed).encode()):08x}",
)
def test_as_people_save_and_type_it(tmp_path, typed):
    assert answer(tmp_path, typed) == answer(tmp_path, CLEAN)


def test_a_legacy_letter_that_matters_is_not_guessed(tmp_path):
    message = refusal(tmp_path, CLEAN.replace("margin", "marge d'été").encode("cp1252"))
    assert "line 2" in message and "UTF-8" in message


def test_all_errors_come_at_once_each_with_its_key(tmp_path):
    broken = CLEAN
    for clean, typed in [
        ("seed", "sead"), ("lognormal", "lognromal"), ("std = 0.2", "std = -0.2"), ("1.5", '"1,5"'),
        ("R - S", "R - T"), ("samples", "sample"),
    ]:  # fmt: skip
        broken = broken.replace(clean, typed)
    message = refusal(tmp_path, broken)
    for expected in [
        "sead: unknown key; did you mean 'seed'", "variables.R", "lognormal", "variables.S", "constants.k",
        "decimal point", "limit_states.g: unknown name 'T'",
        "analyses.direct.sample: unknown key; did you mean 'samples'",
    ]:  # fmt: skip
        assert expected in message


@pytest.mark.parametrize(
    ("clean", "typed", "expected"),
    [
        ("1.5", "1,5", "decimals take a point"),
        ("1.5", "true", "constants.k"),
        ("1.5", "nan", "constants.k"),
        ('"monte_carlo"', "monte_carlo", "in quotes"),
        ("monte_carlo", "montecarlo", "did you mean 'monte_carlo'"),
        ("R - S**2 / k", "R > S", "comparison"),
        ("k = 1.5", "k = 1.5\nR = 2", "is also variables.R"),
        ("k = 1.5", "k = 1.5\npi = 3", "constants.pi"),
        ("g = ", 'h = "R"\ng = ', "limit_state"),
        ("2000", "100_000_000_000_000", "analyses.direct.samples"),
        ("2000", '2000\nsweep = { "variables.R.cov" = [0.1, -1] }', "variables.R.cov = -1"),
        ("2000", '2000\nsweep = { "constants.kk" = [1] }', "did you mean 'k'"),
        ("2000", '2000\ndesign_from = "nothing"', "design_from"),
        ("[constants]", '[[correlation]]\nbetween = ["R", "s"]\npearson = 0.5\n[constants]', "did you mean 'S'"),
        ("[constants]", '[model]\nsolver = "laminat"\n[constants]', "did you mean 'laminate'"),
        ("[constants]", '[model]\npython = "absent.py:f"\noutputs = ["y"]\n[constants]', "no file"),
        ("1.5", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("# R", "# " + "x" * 5_000_000, "limit of 4 MiB"),
        ("k = 1.5", "\n".join(f"k{i} = 1" for i in range(3000)), "limit of 2,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_key_or_the_cure(tmp_path, clean, typed, expected):
    assert expected in refusal(tmp_path, CLEAN.replace(clean, typed))


@pytest.mark.parametrize(
    ("clean", "typed", "expected"),
    [
        ("[constants]", "[constants]\nE1 = -135e9", "constants.E1"),
        ("[constants]", "[constants]\ne1 = 135e9", "'E1' (is constants.e1 meant"),
        ("[constants]", "E1 = { distribution = 'gaus', mean = 1, cov = 0.1 }\n[constants]", "variables.E1"),
        (
            "[constants]",
            "".join(
                f'[[correlation]]\nbetween = ["{a}", "{b}"]\npearson = {rho}\n'
                for a, b, rho in [("E2", "G12", 0.9), ("G12", "G13", 0.9), ("E2", "G13", -0.9)]
            )
            + "[constants]\nE1 = 135e9",
            "correlation",
        ),
    ],
    ids=["negative modulus", "missing input", "unknown distribution", "impossible correlation"],
)
def test_a_bad_laminate_exits_2_before_anything_runs(tmp_path, clean, typed, expected):
    lines = examples()["laminate"].read_text().splitlines()
    text = "\n".join(line for line in lines if not line.startswith("E1 "))
    (tmp_path / "study.toml").write_text(text.replace(clean, typed))
    assert expected in command("run", "study.toml", cwd=tmp_path, code=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


junk = st.recursive(
    st.one_of(st.booleans(), st.integers(-2, 2), st.floats(), st.sampled_from(["", "R", "form", "1", "constants.k"])),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["mean", "R", "key"]), inner),
    max_leaves=4,
)
places = st.sampled_from(
    [
        *("name", "seed", "variables", "constants", "design", "correlation", "model", "limit_states", "analyses"),
        *("slurm", "variables.R", "variables.R.mean", "variables.R.distribution", "variables.S.std", "design.d"),
        *("constants.k", "limit_states.g", "model.solver", "model.python", "model.command", "model.timeout"),
        *(f"analyses.direct.{key}" for key in ("method", "sweep", "set", "solve_for", "design_from", "system")),
    ]
)


@given(places, junk)
def test_any_value_anywhere_is_taken_or_refused_cleanly(tmp_path_factory, place, value):
    tables = inner = tomllib.loads(CLEAN)
    *above, key = place.split(".")
    for name in above:
        inner = inner.setdefault(name, {})
    inner[key] = value
    try:
        study = study_from_tables(tables, tmp_path_factory.getbasetemp(), None)
    except campaign.InputError as error:
        assert all(key for key, _ in error.problems)
    else:
        assert study.default_store.suffix == ".zarr"


def keys_of(schema):
    return {name: sorted(table.get("properties", ())) for name, table in schema["$defs"].items()}


def test_the_schema_takes_every_example_and_refuses_a_slip(tmp_path):
    schema = json.loads(command("schema").stdout)
    published = Path(__file__).parents[2] / "docs" / "study.schema.json"
    assert keys_of(json.loads(published.read_text())) == keys_of(schema), "write it again with `campaign schema`"
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for file in examples().values():
        validator.validate(tomllib.loads(file.read_text()))
    assert not validator.is_valid(tomllib.loads(CLEAN.replace("samples", "sample")))


def test_check_gives_the_cost_and_names_what_nothing_reads(tmp_path):
    (tmp_path / "study.toml").write_text(CLEAN.replace("k = ", "spare = 1\nk = ") + "sweep.constants.k = [1, 2, 3]")
    checked = command_json("check", cwd=tmp_path)
    assert checked["analyses"] == {"direct": {"method": "monte_carlo", "calls": 6000, "exact": True}}
    assert checked["warnings"] == ["constants.spare is read by neither the model nor a limit state"]
