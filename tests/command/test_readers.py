import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.models.command.options import Output
from campaign.models.command.readers import read_output
from campaign.models.command.text import read_text

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TABLE = "time u v\n1 0.5 -7.0\n2 1.5 3.0\n3 1.0 2.0\n"


def read(text, **reader):
    return read_output(text, "y", Output(**reader))


@pytest.mark.parametrize(
    ("text", "reader", "expected"),
    [
        ('{"y": 1.5}', {}, 1.5),
        ('[12:00:01] start\n{solver}\n{\n "y": 2e3\n}\n[3] done\n', {}, 2000),
        ('{"y": 1}\n{"y": 2}\n', {}, 2),
        ('{"y": "1.0D+03"}', {}, 1000),
        ('{"tip": {"u": [1, 2, 3]}}', {"key": "tip.u.1"}, 2),
        ('{"tip": {"u": [1, -5, 3]}}', {"key": "tip.u", "pick": "max_abs"}, 5),
        ('{"a.b": 4, "a": {"b": 5}}', {"key": "a.b"}, 4),
        ('[{"w": 1}, {"w": 2}]', {"key": "-1.w"}, 2),
        ("w = 1.0D+03", {"pattern": "w"}, 1000),
        ("w: -1.5-103\n", {"pattern": "w"}, -1.5e-103),
        ("w = −2.5 mm", {"pattern": "w ="}, -2.5),
        ("w = 2.5mm, x = 3", {"pattern": "w"}, 2.5),
        ("The sag is 2.5.", {"pattern": "sag is"}, 2.5),
        ("u1 = 4\nu12 = 5\n", {"pattern": "u1"}, 4),
        ("w = 4\nflow = 5\n", {"pattern": "w ="}, 4),
        ("w = 1\nw = 3\nw = 2\n", {"pattern": r"w = (\S+)"}, 2),
        ("w = 1\nw = 3\nw = nan\n", {"pattern": "w", "pick": "first"}, 1),
        ("1.0E+00-2.0E+00", {"pattern": "^.{7}(.{8})"}, -2),
        ("step 1\nw 5\nstep 2\nw 6\nw 7", {"pattern": "w", "after": "^step", "pick": "first"}, 6),
        (TABLE, {"column": "u"}, 1),
        (TABLE, {"column": 3, "pick": "min"}, -7),
        (TABLE, {"column": "u", "pick": "sum"}, 3),
        (TABLE, {"column": "u", "pick": "mean"}, 1),
        ("Results for u and v\n\n# " + TABLE + "Elapsed 12.5 s\n", {"column": "u"}, 1),
        (TABLE + "warning: slow\ntime u v\n4 9.0 1.0\n", {"column": "u"}, 9),
        ("U\n\n1 2.0\n2 3.0\n\nforces here\n1 8.0\n", {"column": 2, "after": "^U"}, 3),
        ('"t","max stress"\n1,2.5\n2,3.5\n,\n', {"column": "max stress"}, 3.5),
        ("t;u\n1;2,5\n2;3,5E+1\n", {"column": "u"}, 35),
        ("t\ttip load\n1\t2.5\n", {"column": "tip load"}, 2.5),
        ("| t | u |\n|---|---|\n| 1 | 2.5 |\n", {"column": "u"}, 2.5),
        ("name u\ntip 1.5\nroot 0.5\n", {"column": "u", "pick": "max"}, 1.5),
        ("t,u,note\n1,2,\n2,3,ok\n3,4,\n", {"column": "u", "pick": "sum"}, 9),
        (",u\n0,2.5\n1,3.5\n", {"column": "u"}, 3.5),
        (" 1 1.00E+00-2.00E+00\n", {"column": 3}, -2),
        ("started\n4.25\ndone\n", {"column": 1}, 4.25),
    ],
)
def test_reads(text, reader, expected):
    assert read(text, **reader) == expected


@pytest.mark.parametrize(
    ("text", "reader", "cause"),
    [
        ("", {}, "no JSON"),
        ('{"y": 1}\n{"y": 2', {}, "not valid JSON"),
        ('{"y": NaN}', {}, "not a finite"),
        ('{"y": 1e999}', {}, "not a finite"),
        ('{"y": true}', {}, "true"),
        ('{"y": null}', {}, "null"),
        ('{"y": []}', {}, "a list"),
        ('{"y": 1, "y": 2}', {}, "twice"),
        ('{"Y": 1}', {}, "did you mean 'Y'"),
        ('{"y": ' + "[" * 100_000, {}, "deeply"),
        ("w = 1\nw = NaN", {"pattern": "w"}, "line 2.*not a finite"),
        ("w = 1\nw = ******", {"pattern": "w"}, "overflowed"),
        ("w = 1\nw =\n2", {"pattern": "w"}, "not a finite"),
        ("w = 1.#INF", {"pattern": "w"}, "part of"),
        ("w = 1,5", {"pattern": "w"}, "decimal points"),
        ("w = 1,234.5", {"pattern": "w"}, "decimal points"),
        ("w = 1.234,5 N", {"pattern": "w"}, "decimal points"),
        ("w = 1 234.5", {"pattern": "w"}, "part of"),
        ("w = 1.5E+", {"pattern": "w"}, "part of"),
        ("w = 1.5 x 10^3", {"pattern": "w"}, "part of"),
        ("w = 1.5D+03", {"pattern": r"w = ([\d.]+)"}, "part of"),
        ("w = -1.5", {"pattern": r"([\d.]+)"}, "part of"),
        ("w = 123", {"pattern": r"w.*(\d+)"}, "part of"),
        ("w = 1_000", {"pattern": r"w = (\S+)"}, "not a finite"),
        ("x", {"pattern": "w"}, "nothing that matches"),
        (TABLE, {"column": 1, "after": "step"}, "no line"),
        (TABLE, {"column": "tme"}, "did you mean 'time'"),
        (TABLE, {"column": 4}, "no row"),
        (TABLE + "4 2.", {"column": "u"}, "line 5"),
        (TABLE + "4 nan 1.0", {"column": "u"}, "not a finite"),
        (TABLE + "4 ***** 1.0", {"column": "u", "pick": "max"}, "overflowed"),
        (TABLE + "4 failed 1.0", {"column": "u"}, "not a finite"),
        (TABLE + "4 1.0*******", {"column": "u"}, "line 5"),
        ("t,u\n1,2\n2,\n", {"column": "u"}, "line 3"),
        ("u\n1,5\n", {"column": "u"}, "line 2"),
        ("t u\n1 2,5\n", {"column": "u"}, "line 2"),
        ("t\tu\n1\t2,500\n", {"column": "u"}, "comma"),
        ("t;u\n1;2,5\n2;1.250\n", {"column": "u"}, "both"),
        ("u u\n1 2\n", {"column": "u"}, "two columns"),
        ("1e308\n1e308\n", {"column": 1, "pick": "sum"}, "not finite"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refuses_and_names_the_cause(text, reader, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **reader)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "out").write_bytes((TABLE + "at 20 °C, in µm\n").replace("\n", line_end).encode(encoding))
    assert read(read_text(tmp_path / "out"), column="time") == 3


def fortran(value):
    mantissa, exponent = f"{value:.16E}".split("E")
    return mantissa + "D" * (len(exponent) == 3) + exponent


@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=5),
    st.sampled_from([repr, fortran, "{:+.17e}".format]),
    st.sampled_from([" ", "   ", ",", ", ", ";", "\t", " | "]),
)
def test_every_reader_returns_the_number_that_was_printed(rows, spell, separator):
    values = [b for _, b in rows]
    table = "\n".join([f"a{separator}b", *(separator.join(map(spell, row)) for row in rows)])
    log = "".join(f"a = {spell(a)}{separator}b = {spell(b)}\n" for a, b in rows)
    assert read(table, column="b") == read(table, column=2) == read(log, pattern="b =") == values[-1]
    assert read(table, column="b", pick="min") == read(json.dumps({"y": values}), pick="min") == min(values)


PIECES = [*'0123456789.,;+-eD*#{}[]":= \t\n\n|%\0y٣²', "nan", '"y"', "1.5", "\udcb5", "y = ", '{"y":']
READERS = [{}, {"key": "y.0"}, {"column": 2}, {"column": "y"}, {"pattern": "y"}, {"pattern": "y(.+)?"}]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join), st.sampled_from([None, "y", "$"]))
def test_any_text_gives_a_finite_number_or_an_explanation(text, after):
    for reader in READERS:
        try:
            assert math.isfinite(read(text, after=after, pick="max", **reader))
        except ValueError as error:
            assert str(error).startswith(("has ", "holds ", "is ", "line ", "'", '"'))
