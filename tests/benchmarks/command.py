"""Whole processes of ``postsel run`` with its defaults, on one thread and simulated Parquet files.

The baseline is a script that imports pyfixest, reads the file and fits the same regressions.
Memory is the most that the process had resident.
"""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import postsel
from postsel.util.memory import installed_memory
from tests.benchmarks.harness import Measurement

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")}
# A child inherits its parent's peak memory, so a small process starts and measures it.
LAUNCHER = """
import json, resource, subprocess, sys, time
cap, *command = sys.argv[1:]
if int(cap):
    resource.setrlimit(resource.RLIMIT_AS, (int(cap), int(cap)))
start = time.perf_counter()
done = subprocess.run(command, capture_output=True, text=True)
seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, peak, done.returncode, done.stdout + done.stderr]))
"""
SCRIPT = """
import sys
import pandas as pd
import pyfixest as pf
path, formula, cluster, by = sys.argv[1:]
vcov = {"CRV1": cluster} if cluster else "hetero"
pf.feols(formula, pd.read_parquet(path), vcov=vcov, split=by or None)
"""
WELLNESS = Path(__file__).parents[2] / "examples" / "wellness" / "table2.toml"


class Process(NamedTuple):
    seconds: float
    peak_bytes: float
    status: int
    output: str

    def titled(self, title):
        """With the number of draws that it printed, or the reason why it failed."""
        if self.status:
            return f"{title}; FAILED: {self.output.strip().rpartition(os.linesep)[2]}"
        draws = re.search(r"([\d,]+)\s+(?:replications|draws)", self.output)
        return f"{title}; {draws[1]} draws" if draws else title


def process(*arguments, repeats=1, cap=0):
    """The quickest of some runs of Python."""
    compileall.compile_dir(postsel.__path__[0], quiet=1)  # as pip does
    command = [sys.executable, "-c", LAUNCHER, str(int(cap)), sys.executable, *map(str, arguments)]
    reports = (
        subprocess.check_output(command, env=os.environ | ONE_THREAD) for _ in range(repeats)
    )
    return min(Process(*json.loads(report)) for report in reports)


@dataclass(frozen=True)
class Trial:
    """A third of the outcomes have effects of about 4 standard errors, in each subgroup.

    It is randomised by cluster, or by row if there are none. ``levels`` are those of the absorbed
    effects: strata of clusters if there is one set, and otherwise sets that cut across them.
    """

    rows: int = 20_000
    outcomes: int = 10
    clusters: int = 0
    levels: tuple[int, ...] = (5,)
    subgroups: int = 1
    method: str = ""

    def __str__(self):
        parts = [f"{self.rows:,} rows", f"{self.outcomes:,} outcomes"]
        parts.append(f"{self.clusters:,} clusters" if self.clusters else "no clusters")
        if len(self.levels) > 1:
            parts.append(f"crossed effects of {' + '.join(f'{n:,}' for n in self.levels)} levels")
        if self.subgroups > 1:
            parts.append(f"{self.subgroups} subgroups")
        return ", ".join(filter(None, [*parts, self.method]))

    def simulate(self):
        rng, units = np.random.default_rng(0), self.clusters or self.rows
        unit = rng.integers(units, size=self.rows) if self.clusters else np.arange(units)
        data = {"unit": unit, "treated": rng.permutation(units)[unit] % 2}
        data["group"] = rng.integers(self.subgroups, size=self.rows)
        for number, levels in enumerate(self.levels):
            crossed = len(self.levels) > 1
            data[f"f{number}"] = rng.integers(levels, size=self.rows) if crossed else unit % levels
        data["x0"], data["x1"] = rng.normal(size=(2, self.rows)).round(3)
        shared = 0.2 * rng.normal(size=units)[unit] + 0.6 * rng.normal(size=self.rows)
        error = 2 * np.sqrt(0.08 / units + self.subgroups / self.rows)
        for number in range(self.outcomes):
            own = 0.2 * rng.normal(size=units)[unit] + 0.8 * rng.normal(size=self.rows)
            effect = 4 * error * (number % 3 == 0) * data["treated"]
            data[f"y{number}"] = (shared + own + 0.5 * data["x0"] + effect).round(3)
        return pd.DataFrame(data)

    def _names(self):
        outcomes = [f"y{number}" for number in range(self.outcomes)]
        return outcomes, [f"f{number}" for number in range(len(self.levels))]

    def command(self, path):
        outcomes, absorbed = self._names()
        words = ["--outcomes", *outcomes, "--treatment", "treated", "--controls", "x0", "x1"]
        words += ["--absorb", *absorbed]
        words += ["--cluster", "unit"] if self.clusters else []
        words += ["--by", "group"] if self.subgroups > 1 else []
        words += ["--method", self.method] if self.method else []
        return ["-m", "postsel", "run", path, *words]

    def script(self, path):
        outcomes, absorbed = self._names()
        formula = f"{' + '.join(outcomes)} ~ treated + x0 + x1 | {' + '.join(absorbed)}"
        cluster, by = "unit" if self.clusters else "", "group" if self.subgroups > 1 else ""
        return ["-c", SCRIPT, path, formula, cluster, by]


def beside_the_script(trial, times=None, memory=None, repeats=1):
    """``times`` and ``memory`` are targets, as multiples of the script's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.parquet"
        trial.simulate().to_parquet(path)
        ours = process(*trial.command(path), repeats=repeats)
        # With many outcomes and rows the script would take all of the machine's memory.
        theirs = process(*trial.script(path), repeats=repeats, cap=installed_memory() / 2)
    row = Measurement(ours.titled(f"command: {trial}"), ours.seconds, ours.peak_bytes)
    if theirs.status:
        return replace(row, case=f"{row.case} ({theirs.titled('the script')})")
    baseline = f"pyfixest script, {theirs.peak_bytes / 1e6:,.0f} MB"
    row = replace(row, baseline=baseline, baseline_seconds=theirs.seconds)
    if times:
        met = ours.seconds <= times * theirs.seconds
        return replace(row, target=f"at most {times}x its time", met=met and not ours.status)
    if memory:
        met = ours.peak_bytes <= memory * theirs.peak_bytes
        return replace(row, target=f"at most {memory}x its memory", met=met and not ours.status)
    return row


def and_tenfold(trial, **targets):
    yield beside_the_script(trial, repeats=3 if targets else 1, **targets)
    yield beside_the_script(replace(trial, rows=10 * trial.rows))


def start_up():
    libraries = process("-c", "import pandas, scipy.linalg, scipy.sparse, scipy.special", repeats=5)
    for rows in (600, 6000):
        row = beside_the_script(Trial(rows, 3, method="holm"), repeats=3)
        yield replace(
            row, baseline="importing pandas and SciPy", baseline_seconds=libraries.seconds
        )


def wellness():
    """Real data, from the file that POSTSEL_WELLNESS names; ten copies of it for the larger job."""
    if not (source := os.environ.get("POSTSEL_WELLNESS")):
        print("wellness is skipped: set POSTSEL_WELLNESS to biometrics.dta", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        tenfold = Path(folder) / "tenfold.parquet"
        data = pd.read_stata(source, convert_categoricals=False)
        pd.concat([data] * 10, ignore_index=True).to_parquet(tenfold)
        for title, path in (("command: wellness Table 2", source), ("  ten copies of it", tenfold)):
            words = "-m", "postsel", "run", WELLNESS, "--data", path
            run = partial(process, *words, repeats=3 if path == source else 1)
            ours, fixed = run(), run("--reps", 9999)
            row = Measurement(ours.titled(title), *ours[:2], "9,999 draws", fixed.seconds)
            met = ours.seconds < 2 * fixed.seconds and not ours.status
            yield replace(row, target="under 2x", met=met) if path == source else row


def under_a_cap():
    """Under ``ulimit -v``. Ten times the rows cannot fit, and must be refused with their size."""
    for rows, target in ((2_000_000, "runs in 3 GB"), (20_000_000, "refused, with its size")):
        trial = Trial(rows, clusters=55)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "simulated.parquet"
            trial.simulate().to_parquet(path)
            ours = process(*trial.command(path), cap=3e9)
        met = "would need" in ours.output if "refused" in target else not ours.status
        title = f"command: {trial}, capped at 3 GB"
        yield Measurement(title if met else ours.titled(title), *ours[:2], target=target, met=met)


CASES = {
    "command-start": start_up,
    "command-clustered": partial(and_tenfold, Trial(clusters=55), times=1),
    "command-unclustered": partial(and_tenfold, Trial(), times=3),
    "command-outcomes": partial(and_tenfold, Trial(outcomes=100, clusters=55), times=3),
    "command-memory": partial(and_tenfold, Trial(200_000, clusters=55, method="holm"), memory=0.6),
    "command-crossed": partial(and_tenfold, Trial(50_000, clusters=5000, levels=(2000, 2000, 20))),
    "command-subgroups": partial(and_tenfold, Trial(clusters=55, subgroups=50)),
    "command-wellness": wellness,
    "command-capped": under_a_cap,
}
