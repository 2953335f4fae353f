"""Remember what was worked out from stored rows, for as long as those rows stay as they are."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """A cache of the most recently used values.

    Callers who ask for the same key together wait for one of them to compute it.
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._kept: OrderedDict[Hashable, Future[Any]] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        fresh: Future[Value] = Future()
        with self._lock:
            kept = self._kept.setdefault(key, fresh)
            self._kept.move_to_end(key)
            while len(self._kept) > self._size:
                self._kept.popitem(last=False)
        if kept is fresh:
            try:
                fresh.set_result(compute())
            except BaseException as error:
                with self._lock:
                    self._kept.pop(key, None)
                fresh.set_exception(error)
        return kept.result()


# There are two caches, so that many small results never push out a document that took seconds to draw.
FIGURES, DOCUMENTS = Memo(512), Memo(48)
