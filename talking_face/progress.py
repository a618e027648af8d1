"""The one progress bar."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
QUIET_SECONDS = 0.7


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal once the work has proved long."""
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
