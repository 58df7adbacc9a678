"""Write all output files or none."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path


def save_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write each file aside, and move them into place once all are whole."""
    with ExitStack() as folders:
        moves = []
        for path, write in writers.items():
            target = path.resolve()
            folder = folders.enter_context(tempfile.TemporaryDirectory(dir=target.parent))
            moves.append((Path(folder) / path.name, target))
            write(moves[-1][0])
        for draft, target in moves:
            draft.replace(target)
