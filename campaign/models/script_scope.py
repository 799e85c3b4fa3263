"""A model's file runs as a script would, started in the study's folder; and leaves no trace on our own imports."""

import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder, all_suffixes
from pathlib import Path
from types import ModuleType

from campaign.models.fingerprint import is_library, local_imports
from campaign.own_packages import OWN_PACKAGES


class ScriptScope:
    """The working folder, the search path and the modules beside the file, in force only while it is entered."""

    def __init__(self, file: Path, folder: Path) -> None:
        self._folder = str(folder)
        self._path = [str(file.parent), *map(os.path.abspath, sys.path)]
        self._modules: dict[str, ModuleType] = {}
        beside, imported = _importable(file.parent), local_imports(file)[1:]
        self.namesakes = [entry for name, entry in beside.items() if name in sys.stdlib_module_names]
        """Files beside it that have the name of one of Python's modules."""
        self._entries = {name: entry for name, entry in beside.items() if _takes_name(name, entry, imported)}
        self._packages = tuple(f"{name}." for name, entry in self._entries.items() if entry.is_dir())
        for name, entry in self._entries.items():
            if name in OWN_PACKAGES and _is_namespace(entry):  # ours would win, from anywhere on the path
                spec = ModuleSpec(name, None, is_package=True)
                spec.submodule_search_locations = [str(entry)]
                self._modules[name] = importlib.util.module_from_spec(spec)

    @contextmanager
    def entered(self) -> Iterator[None]:
        folder, path, hidden = os.getcwd(), sys.path[:], self._take_modules()
        try:
            sys.modules.update(self._modules)
            sys.path[:] = self._path
            os.chdir(self._folder)
            yield
            self._folder = os.getcwd()
        finally:
            self._path, self._modules = sys.path[:], self._take_modules()
            sys.modules.update(hidden)
            sys.path[:] = path
            os.chdir(folder)

    def _take_modules(self) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name in self._entries or name.startswith(self._packages)]
        return {name: sys.modules.pop(name) for name in names}


def _importable(folder: Path) -> dict[str, Path]:
    found = {}
    for entry in sorted(folder.iterdir()):
        name = entry.name.partition(".")[0]
        if name.isidentifier() and not name.startswith("__"):
            is_module = entry.name.removeprefix(name) in all_suffixes()
            if is_module or (entry.name == name and os.path.isdir(entry) and any(entry.glob("*.py"))):
                found[name] = entry
    return found


def _takes_name(name: str, entry: Path, imported: list[Path]) -> bool:
    """Whether the name is to mean this file or folder, whatever it means outside the scope."""
    loaded = sys.modules.get(name)
    if BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name) or (loaded and _comes_from(loaded, entry)):
        return False
    is_imported = any(file.is_relative_to(entry) for file in imported)
    if _is_namespace(entry) and (installed := PathFinder.find_spec(name)) and installed.origin:
        return is_imported and name in OWN_PACKAGES
    return is_imported or name in OWN_PACKAGES or not is_library(loaded)


def _is_namespace(entry: Path) -> bool:
    return entry.is_dir() and not (entry / "__init__.py").exists()


def _comes_from(module: ModuleType, entry: Path) -> bool:
    places = [*getattr(module, "__path__", ()), getattr(module, "__file__", None)]
    return any(place and Path(place).resolve() == entry.resolve() for place in places)
