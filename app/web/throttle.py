"""A limit on failed sign-ins from one address, kept by each server for itself."""

import threading
import time
from collections import Counter

from ..core.errors import TooManyAttempts

WINDOW_SECONDS = 60
MAX_ADDRESSES = 100_000


class Throttle:
    def __init__(self, per_minute: int) -> None:
        self._limit, self._lock = per_minute, threading.Lock()
        self._failures: Counter[str] = Counter()
        self._since = time.monotonic()

    def check(self, address: str) -> None:
        with self._lock:
            if time.monotonic() - self._since > WINDOW_SECONDS:
                self._failures, self._since = Counter(), time.monotonic()
            if self._failures[self._bucket(address)] >= self._limit:
                raise TooManyAttempts("There have been too many failed sign-ins. Try again in a minute.")

    def record_failure(self, address: str) -> None:
        self.check(address)
        with self._lock:
            self._failures[self._bucket(address)] += 1

    def _bucket(self, address: str) -> str:
        """Once the table is full, new addresses share one count."""
        return address if address in self._failures or len(self._failures) < MAX_ADDRESSES else ""
