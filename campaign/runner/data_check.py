"""Holds a run to one version of each file that its Python model reads, and tells the store which."""

from collections.abc import Mapping

from campaign.errors import ModelError
from campaign.models.file_watch import ABSENT, DataFolder, Opened
from campaign.models.fingerprint import digest
from campaign.store.data_files import data_files, differing
from campaign.store.records import Records


class DataCheck:
    def __init__(self, folder: DataFolder, fingerprint: str, records: Records | None) -> None:
        self._folder, self._fingerprint, self._records = folder, fingerprint, records
        self._files: Mapping[str, str] = {}
        self._seen: dict[str, str] = {}
        self._written: set[str] = set()
        self._has_answer = False

    def __call__(self, opened: Opened) -> None:
        """Before the rows that come with it are kept, so that the store holds none without their files."""
        written = opened.written - self._written
        self._written |= written
        read = {n: found for n, found in opened.read.items() if self._seen.get(n) != found and n not in self._written}
        is_news = bool(read or written or not self._has_answer)
        if is_news and self._records:  # shards add to the same records
            self._files = data_files(self._records, self._fingerprint)
        known = {**self._files, **self._seen}
        earlier = {name: known[name] for name in opened.fresh if known.get(name, ABSENT) != ABSENT}
        rewritten = [name for name, kept in earlier.items() if self._folder.digest(name) != kept]
        for name in sorted({*opened.changed, *differing(read, known), *rewritten} - self._written):
            raise ModelError(
                f"{self._folder.path / name} has changed during the run, or differs between nodes; restore it, or run"
                " again with the new data. If the model's own program writes it, list it in model.scratch_files"
            )
        self._seen |= read
        if is_news and self._records:
            if not self._has_answer:
                self._records.mark_checked(self._fingerprint)
            note = {"read": {n: found for n, found in read.items() if n not in self._files}, "written": sorted(written)}
            notes = self._records.opened(self._fingerprint)
            if any(note.values()) or not len(notes):
                notes.put(digest(note), note)
        self._has_answer = True
