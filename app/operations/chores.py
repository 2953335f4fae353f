"""Work that the passing of time makes due, with no request to prompt it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..core.database import Database
from ..core.logs import log_failure
from ..settings import Settings

EVERY_SECONDS = 3600


@contextmanager
def hourly(database: Database, settings: Settings, *chores: Callable[[Database, Settings], None]) -> Iterator[None]:
    """Run each chore at once, and then every hour. Any number of servers may run them together."""
    stopping = threading.Event()

    def run() -> None:
        while not stopping.is_set():
            for chore in chores:
                try:
                    chore(database, settings)
                except Exception as error:
                    log_failure("an hourly check failed", error, check=chore.__name__)
            stopping.wait(EVERY_SECONDS)

    thread = threading.Thread(target=run, name="chores", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
