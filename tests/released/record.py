"""Store what a release gives, for every later version to match.

Run it only on a checkout of the release, never to make a failing test pass. From the root of the
repository, with ``-P`` keeping the working directory's package from coming first::

    PYTHONPATH=path/to/release:. python -P -m tests.released.record
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import postsel
from tests.released import command, interface, library

FIGURES = Path(__file__).with_name("figures.jsonl")
INTERFACE = Path(__file__).with_name("interface.json")
CASES = library.CASES | command.CASES


def plain(value):
    if value is pd.NA:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return None if np.isnan(value) else float(f"{value:.12g}")
    return list(map(plain, value)) if isinstance(value, tuple) else value


def as_lists(frame):
    """A frame as JSON holds it: its index, and then each column."""
    columns = {"index": frame.index} | {str(name): column for name, column in frame.items()}
    return {name: list(map(plain, values)) for name, values in columns.items()}


def main():
    if Path(postsel.__file__).resolve().parents[1] == Path(__file__).resolve().parents[2]:
        raise SystemExit("This is the code under test. Put the release first on PYTHONPATH.")
    warnings.simplefilter("ignore", postsel.PostSelectionWarning)
    lines = [
        json.dumps([name, {k: as_lists(v) for k, v in case().items()}], separators=(",", ":"))
        for name, case in CASES.items()
    ]
    FIGURES.write_text("\n".join(lines) + "\n")
    offered = {"signatures": interface.signatures(), "flags": interface.flags()}
    INTERFACE.write_text(json.dumps(offered, indent=1) + "\n")


if __name__ == "__main__":
    main()
