"""A journal's entries in the store, a record each."""

from campaign.store.records import Group


class StoredEntries:
    def __init__(self, journal: Group) -> None:
        self._journal = journal
        self._length = len(journal)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> str:
        """A damaged entry reads as an empty one, from which the method goes on afresh."""
        return str((self._journal.get(_key(index)) or {}).get("entry", "{}"))

    def __delitem__(self, tail: slice) -> None:
        if tail.start == 0 and self._length:
            self._journal.clear()
        else:
            for index in reversed(range(tail.start, self._length)):
                self._journal.remove(_key(index))
        self._length = min(self._length, tail.start)

    def append(self, entry: str) -> None:
        self._journal.put(_key(self._length), {"entry": entry})
        self._length += 1


def _key(index: int) -> str:
    return f"{index:06d}"
