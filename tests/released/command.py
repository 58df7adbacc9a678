"""Runs of the command. Each case returns the CSV files that it wrote, as frames."""

import contextlib
import shlex
import tempfile
from functools import partial

import pandas as pd

from postsel.cli.main import main
from tests.released import samples

RUN = "run trial.csv --outcomes y1 gappy y3"
ARMS = f"{RUN} --treatment cash training --cluster village --no-small-sample"
OFFER = f"{RUN} --treatment offer --controls x"
TAKEUP = f"{RUN} --treatment takeup --instruments offer --controls x"
# With clusters or --df the default is the Student pivot, and the case's name says so.
LINES = {
    "robust": OFFER,
    "student-cluster": f"{RUN} --treatment cash --controls x i.year --cluster village",
    "student-absorb": f"{OFFER} --absorb person year --cluster village",
    "absorb": f"{OFFER} --absorb village year",
    "absorb-nested": f"{OFFER} --absorb person year --cluster village --no-small-sample",
    "absorb-pairs": f"{OFFER} --absorb district#year --bootstrap wild-null",
    "two-way": f"{OFFER} --cluster village period --no-small-sample",
    "by": f"{OFFER} --by female --method westfall-young",
    "instruments": TAKEUP,
    "instruments-absorb": f"{TAKEUP} --absorb year --cluster village --no-small-sample",
    "weights": f"{OFFER} --weights weight --absorb district",
    "weights-cluster": f"{ARMS} --weights weight --bootstrap-weights webb",
    "scale-sd": f"{OFFER} --scale sd --method holm --kind hybrid",
    "scale-control-sd": f"{OFFER} --scale control-sd --method fdr_bh --alternative greater",
    "factor": f"{RUN} --treatment i.arm --cluster village --no-small-sample --bootstrap score",
    "permute": f"{OFFER} --permute",
    "permute-strata": f"{ARMS} --permute --strata district",
    "contrast": f"{ARMS} --contrast 'gap = cash - training' --condition superset",
    "target": f"{ARMS} --target 'pooled = cash/2 + training/2' --method holm",
    "family": f"{OFFER} --family Main y1 gappy --family Other y3 --level 0.1 --alpha 0.1 --joint",
    "summary": f"{OFFER} --table summary --shape shortest",
    "estimates": "estimates estimates.csv",
    "student-estimates": "estimates estimates.csv --keep a b g --df 25 --method holm",
    "estimates-sums": "estimates estimates.csv --drop h --contrast 'a - c' --target 'b + d'",
}
DIAGNOSED = ("robust", "contrast", "estimates")


def table_figures():
    """The rows of a table that hold figures, but for the control group's mean."""
    table = pd.read_csv("table.csv", index_col=0).dropna(how="all")
    return table[~table.index.astype(str).str.contains(r"\bmean\b", case=False)]


def run(line, diagnosed):
    outputs = "--reps 299 --seed 7 --frame frame.csv -o table.csv"
    outputs += " --diagnostics diagnostics.csv" if diagnosed else ""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        samples.trial().to_csv("trial.csv", index=False)
        estimates, cov = samples.estimates()
        pd.concat([estimates.rename("estimate"), cov], axis=1).to_csv("estimates.csv")
        assert main(shlex.split(f"{line} {outputs}")) == 0
        frames = {"frame": pd.read_csv("frame.csv"), "table": table_figures()}
        if diagnosed:
            frames["diagnostics"] = pd.read_csv("diagnostics.csv").iloc[:0]
    return frames


CASES = {f"command-{name}": partial(run, line, name in DIAGNOSED) for name, line in LINES.items()}
