"""Refuse a request that cannot fit in memory, at once where its size is known."""

import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from postsel.errors import Message

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_OWN_PAGES = Path("/proc/self/statm")


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than this process can have."""


def installed_memory() -> float:
    """Bytes that the machine or container has; infinite where the system does not say."""
    limits = [float("inf")]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def _in_use() -> tuple[int, int]:
    """Bytes of address space and of resident memory; zero where the system does not say."""
    if not os.access(_OWN_PAGES, os.R_OK):
        return 0, 0
    mapped, resident = (int(n) * mmap.PAGESIZE for n in _OWN_PAGES.read_text().split()[:2])
    return mapped, resident


def _room_under_cap() -> float:
    """Bytes of address space that ``ulimit -v`` still allows; infinite without a cap."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if cap == resource.RLIM_INFINITY else max(cap - _in_use()[0], 0)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise, naming the size, if ``what`` needs more memory than this process has left."""
    if n_bytes <= _ALWAYS_FITS:
        return
    available, limit = min(
        (max(installed_memory() - _in_use()[1], 0), "the memory of this machine leaves"),
        (_room_under_cap(), "the limit on this process (ulimit -v) leaves"),
    )
    if n_bytes > available:
        decimals = 1 if available > 1e9 else 2
        raise TooLargeError(
            Message(
                f"{what} would need {n_bytes / 1e9:,.{decimals}f} GB of memory, but {limit} "
                f"{available / 1e9:,.{decimals}f} GB. ",
                remedy,
            )
        )


@contextmanager
def explain_memory(what: str, remedy: str) -> Iterator[None]:
    """Name the cause and the remedy if an allocation fails unforeseen."""
    try:
        yield
    except TooLargeError:
        raise
    except MemoryError as error:
        capped = _room_under_cap() < float("inf")
        limit = " under the limit on this process (ulimit -v)" if capped else ""
        raise TooLargeError(Message(f"{what} ran out of memory{limit}. ", remedy)) from error
