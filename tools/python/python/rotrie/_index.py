"""An index at its last commit, where each change is a transaction of its own."""

from __future__ import annotations

from collections.abc import Iterable, MutableMapping
from typing import TYPE_CHECKING, Any

from ._columns import Column
from ._reading import K, Reading, Snapshot, V
from ._transaction import Transaction

if TYPE_CHECKING:
    from ._database import Database, Types


def attach(database: Database, name: str, types: Types, is_lazy: bool) -> Index[Any, Any]:
    index: Index[Any, Any] = Index((database._file, name, types, is_lazy))
    index._database = database
    return index


class Index(Reading[K, V], MutableMapping[K, V]):
    """A mapping in key order, from `rotrie.open` or `Database.index`.

    Each read sees the last commit, and each change is one durable commit. In a forked child, or
    once unpickled, it opens its file again for reading.
    """

    _database: Database
    _owns_database = False

    @property
    def database(self) -> Database:
        """The whole of its file."""
        return self._database

    def snapshot(self) -> Snapshot[K, V]:
        """The last commit, unchanged by later ones."""
        return Snapshot(self)

    def write(self, *, durable: bool = True) -> Transaction[K, V]:
        """Begins a transaction, once any other thread's has ended.

        A commit that is not `durable` survives the death of the process, but may not survive a
        loss of power before the next durable commit, `Database.sync` or `close`.
        """
        return Transaction(self, None, durable)

    def load(self, keys: Iterable[Any], values: Iterable[Any] | None = None) -> None:
        """Puts any number of entries, in any order and in bounded memory, as one commit.

        It takes arrays or iterables of keys and of values; or a mapping or an iterable of pairs
        alone; or, where values are "none", keys alone. A key's last value wins, or with `multi`
        all are added.
        """
        with self.write() as tx:
            tx.load(keys, values)

    def __setitem__(self, key: K, value: V) -> None:
        with self.write() as tx:
            tx[key] = value

    def __delitem__(self, key: K) -> None:
        with self.write() as tx:
            del tx[key]

    def add(self, key: K, value: V) -> None:
        """Gives the key one more value, in an index with `multi`."""
        with self.write() as tx:
            tx.add(key, value)

    def discard(self, key: K, value: V) -> bool:
        """Removes this value from the key, and returns whether the key had it."""
        with self.write() as tx:
            return tx.discard(key, value)

    def remove_range(self, start: Any, stop: Any) -> int:
        """Removes the entries that `range` gives, and returns how many they were."""
        with self.write() as tx:
            return tx.remove_range(start, stop)

    def clear(self) -> None:
        with self.write() as tx:
            tx.clear()

    def popitem(self) -> tuple[K, V]:
        with self.write() as tx:
            return tx.popitem()

    # The inherited ones would take many commits, or let another thread between a read and a write.
    # Type checkers keep their overloads.
    if not TYPE_CHECKING:

        def update(self, other: Any = (), /, **entries: Any) -> None:
            with self.write() as tx:
                tx.update(other, **entries)

        def pop(self, key: K, *args: Any, **kwargs: Any) -> Any:
            with self.write() as tx:
                return tx.pop(key, *args, **kwargs)

        def setdefault(self, key: K, default: Any = None) -> Any:
            with self.write() as tx:
                return tx.setdefault(key, default)

    def _look_up(
        self, keys: Iterable[Any], row_bytes: int | None
    ) -> tuple[list[Column], bytearray]:
        with self.snapshot() as now:
            return now._look_up(keys, row_bytes)

    def refresh(self) -> bool:
        """As `Database.refresh`."""
        return self._database.refresh()

    def close(self) -> None:
        """Closes the file, unless the index came from `Database.index`."""
        if self._owns_database:
            self._database.close()

    def __enter__(self) -> Index[K, V]:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self._database, self.name, (self.key_type, self.value_type, self.multi), True)
        return attach, arguments, {"_owns_database": self._owns_database}
