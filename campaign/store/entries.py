"""A journal's entries in the store, a record each."""

from campaign.store.nodes import Hierarchy


class StoredEntries:
    def __init__(self, records: Hierarchy, signature: str) -> None:
        self._records, self._group = records, f"journals/{signature}"
        self._length = len(records.names(self._group))

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> str:
        """A damaged entry reads as an empty one, from which the method goes on afresh."""
        return str((self._records.get(self._path(index)) or {}).get("entry", "{}"))

    def __delitem__(self, tail: slice) -> None:
        if tail.start == 0 and self._length:
            self._records.remove(self._group)
        else:
            for index in reversed(range(tail.start, self._length)):
                self._records.remove(self._path(index))
        self._length = min(self._length, tail.start)

    def append(self, entry: str) -> None:
        self._records.put(self._path(self._length), {"entry": entry})
        self._length += 1

    def _path(self, index: int) -> str:
        return f"{self._group}/{index:06d}"
