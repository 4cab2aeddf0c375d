"""A succinct, crash-safe, ordered index in one file. Start at `open`."""

from ._database import Database, open
from ._index import Index
from ._reading import Entries, Snapshot
from ._rotrie import VERSION as _VERSION
from ._rotrie import BusyError, DamagedError, Error
from ._transaction import Transaction

__version__ = _VERSION
__all__ = [
    "BusyError",
    "DamagedError",
    "Database",
    "Entries",
    "Error",
    "Index",
    "Snapshot",
    "Transaction",
    "open",
]
