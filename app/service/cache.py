"""What the server keeps between requests. It only ever saves time."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

# The key, the bookkeeping and whatever small objects an estimate of size leaves out.
_BYTES_AN_ENTRY = 8_000


class Cache:
    """Drops the least recently used entries beyond `max_bytes`, but never the last. Threads may share it.

    A session's id can be used again, so a key names a session by its id and its `created_at`.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._turns: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
        self._lock = threading.RLock()
        self.n_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Hashable) -> Any:
        """None if it is not there."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def take(self, key: Hashable) -> Any:
        """As `get`, and removes it."""
        with self._lock:
            value, n_bytes = self._entries.pop(key, (None, 0))
            self.n_bytes -= n_bytes
            return value

    def put(self, key: Hashable, value: object, n_bytes: int = 0) -> None:
        with self._lock:
            self.take(key)
            self._entries[key] = value, n_bytes + _BYTES_AN_ENTRY
            self.n_bytes += n_bytes + _BYTES_AN_ENTRY
            while self.n_bytes > self._max_bytes and len(self._entries) > 1:
                self.take(next(iter(self._entries)))

    def turn(self, key: Hashable) -> threading.Lock:
        """To hold while making what others may want too."""
        with self._lock:
            return self._turns.setdefault(key, threading.Lock())

    def remembered(
        self, key: Hashable, make: Callable[[], T], n_bytes: Callable[[T], int] | None = None
    ) -> T:
        """The entry, made if it is not there. Of several who want it at once, one makes it."""
        with self.turn(key):
            if (value := self.get(key)) is None:
                value = make()
                self.put(key, value, n_bytes(value) if n_bytes else 0)
            return value
