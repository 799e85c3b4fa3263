"""The files that a Python model's stored evaluations have read, with their digests."""

from collections.abc import Mapping
from typing import Any

from campaign.store.records import Records

KEY = "data_files"
"""In an identity: the files whose change set this model apart from an earlier one with the same code."""
MIXED = "mixed"
"""The digest of a file that the evaluations have read in several versions. No file has it."""


def data_files(records: Records, fingerprint: str) -> dict[str, str]:
    """Without those that the model writes itself."""
    notes = list(records.opened(fingerprint).all().values())
    files = dict((records.models.get(fingerprint) or {}).get(KEY, {}))
    for note in notes:
        for name, digest in note["read"].items():
            files[name] = digest if files.get(name, digest) == digest else MIXED
    written = {name for note in notes for name in note["written"]}
    return {name: digest for name, digest in files.items() if name not in written}


def differing(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return sorted(name for name, digest in ours.items() if theirs.get(name, digest) != digest)


def differences(*studies: tuple[Records, Mapping[str, Any]]) -> list[str]:
    """Between the models of two `study` records, each with its store: keys of the identity, constants, data files."""
    (ours, our_files), (theirs, their_files) = (_facts(*study) for study in studies)
    keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    files = differing(our_files, their_files)
    if KEY in keys and not files:  # one of the two has no record of them
        files = sorted({*ours.get(KEY, ()), *theirs.get(KEY, ())})
    return [*(key for key in keys if key != KEY), *files]


def _facts(records: Records, study: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    constants = {f"constants.{name}": value for name, value in study["constants"].items()}
    return {**(records.models.get(study["model"]) or {}), **constants}, data_files(records, study["model"])
