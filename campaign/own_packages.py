"""Our packages have names that a user's files may have too, and Python looks in a script's folder first."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path

from campaign.errors import InputError

OWN_PACKAGES = ("campaign", "solvers", "surrogates", "slurm")
HOME = Path(__file__).absolute().parent.parent


@contextmanager
def own_package(name: str) -> Iterator[None]:
    """The block's imports of this name find our package. If it makes none, the name stays free for the script."""
    theirs, ours = _namesake(name), PathFinder.find_spec(name, [str(HOME)])
    if theirs is None or ours is None or ours.loader is None:
        yield
    elif name in sys.modules:
        try:
            yield
        except ImportError as error:
            if (error.name or "").partition(".")[0] != name:
                raise
            fault = f"this script has imported it in place of the package {name!r}, which campaign needs"
            raise InputError([("", f"rename {theirs}: {fault}")]) from None
    else:
        sys.modules[name] = module = importlib.util.module_from_spec(ours)
        ours.loader.exec_module(module)
        try:
            yield
        finally:
            if not any(loaded.startswith(f"{name}.") for loaded in list(sys.modules)):
                del sys.modules[name]


def _namesake(name: str) -> Path | None:
    """What an import of the name would give, unless that is ours."""
    spec = sys.modules[name].__spec__ if name in sys.modules else importlib.util.find_spec(name)
    if spec is None:
        return None
    found = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or name))
    return None if found.resolve() == (HOME / name).resolve() else found
