import pytest
from hypothesis import given
from hypothesis import strategies as st

import campaign
from campaign.csv_file import read_columns
from problems.running import command
from problems.toy import Toy

CLEAN = "R,S,y\n4.25,-1.5,1234.5\n3e-2,2,0.125\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VALUES = {"R": [4.25, 0.03], "S": [-1.5, 2], "y": [1234.5, 0.125]}


def read(folder, content, decimal=None):
    path = folder / "results.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_columns(path, ["R", "S", "y"], ["k"]).numbers(["R", "S", "y"], decimal)


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN, CLEAN.encode("utf-8-sig"), CLEAN.replace(",", "\t").encode("utf-16"), CLEAN.replace("\n", "\r\n"),
        SEMICOLONS, "sep=;\n" + SEMICOLONS, ("Résultats, série 2\n\n" + SEMICOLONS).encode("cp1252"),
        SEMICOLONS.replace("1234", "1.234"), SEMICOLONS.replace("1234", "1\u202f234"),
        CLEAN.replace("1234.5", '"1,234.5"'), CLEAN.replace("R,S,y", " r , s , Y "), CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.replace("3e-2", "3.0D-02"), CLEAN.replace("-1.5", "−1.5"), CLEAN + CLEAN[:6],
    ],
    ids=repr,
)  # fmt: skip
def test_as_spreadsheets_save_it(tmp_path, typed):
    assert read(tmp_path, typed) == VALUES


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("R;S;y\n1,234;2;3\n", "line 2, column R.*--decimal"),
        ("R;S;y\n1.234;2;3\n", "line 2, column R.*--decimal"),
        ("R;S;y\n1,5;2.5;3\n", "decimal mark"),
        ("R,S,y\n4,25,1,5,2\n", "line 2.*semicolons"),
        ("R,S,y\n4,1\n", "line 2"),
        ("R,S,y\n4,1,3 mm\n", "line 2, column y.*no unit"),
        ("R,S,yy\n4,1,3\n", "no column 'y'"),
        ("R,S,y,y\n4,1,3,2\n", "twice"),
        ("R,S,y\n", "no rows"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, typed, cause):
    with pytest.raises(campaign.InputError, match=cause):
        read(tmp_path, typed)


@given(st.binary(max_size=60) | st.text('0123,;.\n"e- ', max_size=40).map("R,S,y\n".__add__))
def test_any_file_is_read_or_refused_cleanly(tmp_path_factory, content):
    try:
        columns = read(tmp_path_factory.getbasetemp(), content)
    except campaign.InputError as error:
        assert "results.csv" in str(error)
    else:
        assert len({len(column) for column in columns.values()}) == 1


def test_an_export_imports_and_is_not_paid_for_again(tmp_path):
    toy = Toy(tmp_path, behaviour="assert R < 6")
    first = toy.run(code=1)
    toy.rows()
    for added in (200, 0):
        done = command("import", "toy.toml", "rows.csv", "--store", "new.zarr", cwd=tmp_path)
        assert f" {added} evaluations added" in done.stdout
    again = toy.run("--store", "new.zarr", code=1)
    assert again["analyses"] == first["analyses"] and again["evaluations"]["new"] == 0
    toy.write("R += 1")
    assert "from the model" in command("import", "toy.toml", "rows.csv", cwd=tmp_path, code=2).stderr
