"""Run each benchmark beside its baseline: ``python -m tests.benchmarks [case ...]``."""

import argparse
import os
import platform
import sys
from importlib.metadata import version

from tests.benchmarks import (
    command,
    families,
    funds,
    instruments,
    matching,
    power,
    randomisation,
    regressions,
    rules,
    small_sample,
)

AREAS = (
    command,
    families,
    rules,
    regressions,
    randomisation,
    small_sample,
    instruments,
    matching,
    power,
    funds,
)
CASES = {name: case for area in AREAS for name, case in area.CASES.items()}


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def table_row(row):
    baseline = ratio = ""
    if row.baseline_seconds is not None:
        baseline = f"{row.baseline}: {duration(row.baseline_seconds)}"
        factor = row.baseline_seconds / row.seconds
        ratio = f"{max(factor, 1 / factor):,.1f}x {'faster' if factor >= 1 else 'slower'}"
    verdict = "" if row.met is None else f"{row.target}: {'met' if row.met else 'MISSED'}"
    cells = row.case, duration(row.seconds), f"{row.peak_bytes / 1e6:,.1f} MB", baseline, ratio
    return f"| {' | '.join(cells)} | {verdict} |"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; default all")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown case {min(unknown)}; choose from {', '.join(CASES)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {libraries}\n")
    print("| case | time | peak memory | baseline | ratio | target |\n|---|---|---|---|---|---|")
    missed = False
    for name in names:
        for row in CASES[name]():
            print(table_row(row), flush=True)
            missed |= row.met is not None and not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
