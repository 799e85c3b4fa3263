"""Under which identity a store keeps a model's evaluations.

The study gives the code and the options. Only the store knows which data files that code has read, so it may hold
several models for one identity, told apart by those files.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from campaign.models.file_watch import DataFolder
from campaign.models.fingerprint import digest
from campaign.runner.unchecked import Probe, changed_since_stored, without_cut_numbers
from campaign.store import Store
from campaign.store.data_files import KEY, data_files
from campaign.store.table import Table
from campaign.study.definition import Definition


def stored_identity(
    store: Store, definition: Definition, identity: dict[str, Any], probe: Probe, exclusive: bool
) -> dict[str, Any]:
    if definition.recipe.kind == "command":
        return without_cut_numbers(store, definition.model, identity, exclusive)
    if (folder := definition.recipe.data) is None:
        return identity
    tables = [table for table in store.tables().values() if _code(table.identity) == digest(identity)]
    tables.sort(key=lambda table: not store.records.is_checked(table.fingerprint))  # the others may cost a probe
    present, changed = cache(folder.digest), set[str]()
    for table in tables:
        if not (names := _changed(store, table, folder, present, probe)):
            return dict(table.identity)
        changed.update(names)
    return {**identity, KEY: {name: present(name) for name in sorted(changed)}} if changed else identity


def _code(identity: Mapping[str, Any]) -> str:
    return digest({key: value for key, value in identity.items() if key != KEY})


def _changed(store: Store, table: Table, folder: DataFolder, present: Callable[[str], str], probe: Probe) -> list[str]:
    """The files that are not as the table's evaluations read them."""
    records, fingerprint = store.records, table.fingerprint
    files = data_files(records, fingerprint)
    changed = [name for name, kept in files.items() if folder.holds(name) and present(name) != kept]
    if changed or (records.is_checked(fingerprint) and len(records.opened(fingerprint))):
        return changed
    return changed_since_stored(records, table, folder, probe)
