"""What the user is told before and during a long job."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import tqdm

import postsel
from postsel.bootstrap.stream import DrawStream
from postsel.errors import Note
from postsel.util import tasks
from tests.stacking.designs import ols, simulate_panel

DATA = simulate_panel(2)


def test_a_whole_job_has_one_display_whose_count_of_draws_never_restarts(monkeypatch):
    shown = []

    class Recorded(tqdm.tqdm):
        def update(self, n=1):
            super().update(n)
            shown.append((id(self), self.desc, self.n))

    monkeypatch.setattr(tqdm, "tqdm", Recorded)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("postsel.inference.simulation._FOR_DIGITS", 3e8)
    rng = np.random.default_rng(0)
    data = {"d": np.arange(200) % 2, "y1": rng.normal(size=200), "y2": rng.normal(size=200)}
    data["y1"] += 0.4 * data["d"]
    show = warnings.showwarning
    res = postsel.run(data=pd.DataFrame(data), outcomes=["y1", "y2"], treatment="d")
    bars, stages, _ = map(set, zip(*shown, strict=True))
    assert len(bars) == 1 and {"Regressions", "Draws", "Simulation error"} <= stages
    counts = [count for _, stage, count in shown if stage == "Draws"]
    assert counts == sorted(counts) and counts[-1] == res.settings.reps > 9999
    assert warnings.showwarning is show


def test_an_interrupted_loop_leaves_no_display_behind(monkeypatch, capsys):
    monkeypatch.setattr(tasks, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with pytest.raises(KeyboardInterrupt):
        for _ in tasks.progress(range(3), 3, "First"):
            raise KeyboardInterrupt
    assert list(tasks.progress(range(3), 3, "Second")) == [0, 1, 2]
    assert "Second" in capsys.readouterr().err


def test_a_long_bootstrap_is_announced_before_it_starts(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    model = postsel.PostSelection([ols(DATA, y, "firm") for y in ("y1", "y2")], "d")
    with warnings.catch_warnings():
        warnings.simplefilter("error", Note)
        model.fit("rw", rng=0)
    monkeypatch.setattr(DrawStream, "_extend", stop)
    monkeypatch.setattr(tasks, "WORK_PER_SECOND", 1e7)
    words = r"99,999 draws will take roughly \d+ .*reps=9999.*method='holm'"
    with pytest.warns(Note, match=words), pytest.raises(KeyboardInterrupt):
        model.fit("rw", reps=99_999, rng=0)
