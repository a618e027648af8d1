"""The one progress bar."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
QUIET_SECONDS = 0.7
Watcher = Callable[[str, int, int], None]
"""Takes the label, how many items are done, and their total. It may raise, to stop the work."""
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Within this block and thread, progress goes to `watcher`, not to the terminal."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal once the work has proved long."""
    if watcher := _watcher.get():
        for done, item in enumerate(items):
            watcher(label, done, total)
            yield item
        return
    started, remaining, done = time.monotonic(), iter(items), 0
    for item in remaining:
        yield item
        done += 1
        if time.monotonic() - started > QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
            break
    else:
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    yield from track(
        remaining, escape(label), total, done, console=Console(stderr=True), transient=True
    )
