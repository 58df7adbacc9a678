"""Write output files whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path


def save(path: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
    """`save_all` for one file."""
    save_all({Path(path): write})


def save_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write each file aside, and move them into place once all are whole.

    Each writer is given a path with its file's name. A file that exists keeps its mode, and a
    symbolic link is followed.
    """
    with ExitStack() as folders:
        drafts = {}
        for path, write in writers.items():
            with _named(path):
                if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
                    code = errno.EISDIR if path.is_dir() else errno.EACCES
                    raise OSError(code, os.strerror(code))
                beside = _target(path).parent if _is_replaceable(path) else None
                folder = folders.enter_context(tempfile.TemporaryDirectory(dir=beside))
                drafts[path] = Path(folder) / path.name
                write(drafts[path])
        for path, draft in drafts.items():
            with _named(path):
                if not _is_replaceable(path):
                    path.write_bytes(draft.read_bytes())
                    continue
                if path.exists():
                    shutil.copymode(path, draft)
                draft.replace(_target(path))


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_replaceable(path: Path) -> bool:
    """A pipe, a device, or a file in a locked folder can only be written into."""
    return not path.exists() or (path.is_file() and os.access(_target(path).parent, os.W_OK))


@contextmanager
def _named(path: Path) -> Iterator[None]:
    """Let the system's errors name the user's file, not its draft."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
