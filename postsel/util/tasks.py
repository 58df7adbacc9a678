"""Run independent tasks in order, on optional workers, and keep the user told of long jobs."""

import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from postsel.errors import Argument, Message, note
from postsel.util.checks import import_extra

T = TypeVar("T")

# Work is counted in the multiplications of a dense product. A core does about this many a second.
WORK_PER_SECOND = 14e9
# The work of a multiplication in a sparse or elementwise product.
ELEMENTWISE = 20
_QUIET_SECONDS, _LONG_SECONDS = 2.0, 30.0
_LINE = "{elapsed} {desc}: {n:,} of {total:,} |{bar}|"
_bar: ContextVar[Any] = ContextVar("bar", default=None)
_in_loop = ContextVar("in_loop", default=False)


def check_jobs(n_jobs: object) -> int | None:
    """A joblib worker count."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        problem = f" must be a number of workers, or -1 for all; got {n_jobs!r}."
        raise ValueError(Message(Argument("n_jobs"), problem))
    return int(n_jobs)


def announce(work: float, what: str, quicker: str) -> None:
    """Say beforehand that ``what`` will take over half a minute, and what is ``quicker``."""
    if (seconds := work / WORK_PER_SECOND) <= _LONG_SECONDS:
        return
    if seconds < 100:
        time = f"{round(seconds, -1):.0f} seconds"
    else:
        time = f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:,.0f} hours"
    note(Message(f"{what} will take roughly {time} on one core. ", quicker))


def _is_shown(bar: Any) -> bool:
    return bool(bar.format_dict["elapsed"] >= _QUIET_SECONDS)


@contextmanager
def one_display() -> Iterator[None]:
    """Show all `progress` in the block on one line with one clock, on a terminal or a notebook."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if _bar.get() is not None or not (on_terminal or in_notebook):
        yield
        return
    from tqdm import tqdm

    bar = tqdm(
        total=1, desc="Starting", miniters=0, delay=_QUIET_SECONDS, bar_format=_LINE, leave=False
    )
    token, show = _bar.set(bar), warnings.showwarning

    def on_its_own_line(*arguments: Any, **options: Any) -> None:
        if _is_shown(bar):
            bar.clear()
        show(*arguments, **options)

    warnings.showwarning = on_its_own_line
    try:
        yield
    finally:
        warnings.showwarning = show
        _bar.reset(token)
        bar.close()


def progress(
    items: Iterable[T],
    total: int,
    description: str,
    done: int = 0,
    size: Callable[[T], int] = lambda _: 1,
) -> Iterator[T]:
    """Count the ``size`` of the items from ``done`` to ``total``. Loops within this are silent."""
    if total < 2 or _in_loop.get():
        yield from items
        return
    with one_display():
        if (bar := _bar.get()) is None:
            yield from items
            return
        bar.desc, bar.total, bar.n, bar.last_print_n = description, total, done, 0
        _in_loop.set(True)
        try:
            if not bar.update(0) and _is_shown(bar):
                bar.refresh()
            for item in items:
                yield item
                bar.update(min(size(item), total - bar.n))
        finally:
            _in_loop.set(False)


def run_tasks(
    function: Callable[..., T],
    arguments: Iterable[tuple[Any, ...]],
    total: int,
    description: str,
    n_jobs: int | None = None,
) -> Iterator[T]:
    """Yield ``function(*args)`` for each of ``total`` argument tuples, in order.

    The caller fixes the tasks without regard to ``n_jobs``, so results never depend on it.
    """
    results: Iterable[T]
    if n_jobs in (None, 1):
        results = (function(*args) for args in arguments)
    else:
        joblib = import_extra("joblib", "parallel")
        calls = (joblib.delayed(function)(*args) for args in arguments)
        try:
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # some backends can only return a list
            parallel = joblib.Parallel(n_jobs=n_jobs)
        results = parallel(calls)
    yield from progress(results, total, description)
