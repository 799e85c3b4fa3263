import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from campaign.models.command.template import Template

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def fill(text, **values):
    template = Template(text, values)
    assert not template.problems
    return template.fill(values)


@given(FINITE)
@example(-1.7976931348623157e308)
@example(1.103111626532538e-05)
@example(-1.2345678901234567e19)
def test_a_bare_placeholder_fits_20_characters_and_is_exact_where_it_can_be(x):
    text = fill("{{x}}", x=x)
    assert len(text) <= 20 and re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", text)  # a float to Fortran, JSON and YAML
    assert float(text) == (x if len(repr(x)) <= 20 else pytest.approx(x, rel=1e-12, abs=0))


@given(st.floats(1e-9, 1e9), st.sampled_from([-1, 1]), st.integers(8, 24))
def test_a_width_is_filled_exactly_with_all_the_digits_that_fit(size, sign, width):
    text = fill(f"{{{{ x:{width} }}}}", x=sign * size)
    assert len(text) == width
    assert "." in text
    # A sign, a point, and e-9 leave width - 5 digits.
    assert float(text) == pytest.approx(sign * size, rel=0.51 * 10.0 ** (6 - width), abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ 2 * x + σ }}", "5.5"),
        ('{"x":{{x}}}', '{"x":2.5}'),
        ('{"a":{"x":{{x}}}}', '{"a":{"x":2.5}}'),
        ("{{ x:.2e }} {{ 4 * x:3d }}|{{ x:<5 }}|", "2.50e+00  10|2.5  |"),
        ("${HOME} {{1,2},{3,4}} {{ '{{' }}x}}", "${HOME} {{1,2},{3,4}} {{x}}"),
    ],
)
def test_fills(text, expected):
    assert fill(text, x=2.5, σ=0.5) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a\n{{ thicknes }}", "line 2.*did you mean 'thickness'"),
        ("{{ thickness:s }}", "format"),
        ("{{ thickness }", "close it"),
        ("{{ thickness\n}}", "close it"),
        ("{{ \udcb5 }}", "code page"),
        ("{{ thickness.real }}", "thickness.real"),
        ("{{}}", "{{}}"),
    ],
)
def test_faults_are_found_before_any_run(text, cause):
    with pytest.raises(ValueError, match=cause):
        raise ValueError(*Template(text, ["thickness"]).problems)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{{ x:d }}", "whole number"), ("{{ x:4.3f }}", "does not fit"), ("{{ sqrt(-x) }}", "nan")],
)
def test_a_value_is_never_silently_mangled(text, cause):
    with pytest.raises(ValueError, match=cause):
        fill(text, x=12.5)
