import pytest

from tests.reporting.pages import page_of, run

MARKUP = "</text></svg></style></script><script>document.title='ran'</script><img src=x onerror=alert(1)> &amp; \"'"
ODD_NAMES = [MARKUP, "../../$x^2$ _lead", "..\\..\\$X^2$ _LEAD", "板厚 \x1b[31m\u202e"]


def odd_model(_x, 厚):
    if _x > 1.5:
        raise ValueError(f"{MARKUP} $\\frac$ \x00\ud800 at {_x}")
    return {"y": _x + 厚}


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A store, what its run returned, and its page."""
    store = tmp_path_factory.mktemp("finished") / "beam.zarr"
    analyses = {
        "direct": {"method": "monte_carlo", "samples": 20_000},
        "form": {"method": "form"},
        "loads": {"method": "form", "sweep": {"variables.S.mean": [2, 3, 4]}},
        "limit": {"method": "form", "solve_for": {"key": "variables.S.mean", "target_beta": 3, "lower": 1, "upper": 4}},
    }
    return store, run(store, analyses), page_of(store)


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    """Names and errors that HTML, XML, Matplotlib or a file system could take for something else."""
    store = tmp_path_factory.mktemp("odd") / "odd.zarr"
    analyses = {name: {"method": "sensitivity"} for name in ODD_NAMES[1:3]}
    analyses |= {name: {"method": "monte_carlo", "samples": 100} for name in (ODD_NAMES[0], ODD_NAMES[3])}
    normal = {"distribution": "normal", "mean": 0.5, "std": 1}
    tables = {"variables": {"_x": normal, "厚": normal}, "model": odd_model, "limit_states": {"g": "1 - y"}}
    return store, run(store, analyses, name=MARKUP, **tables), page_of(store)
