"""Plans of earlier releases give the figures that they gave then. Never rewrite their files."""

from pathlib import Path

import pandas as pd
import pytest

import postsel

PLANS = sorted(Path(__file__).parent.glob("format*/*.toml"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("plan", PLANS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_plan_keeps_its_figures(plan, tmp_path):
    postsel.run(plan, frame=str(tmp_path / "frame.csv"))
    found, expected = pd.read_csv(tmp_path / "frame.csv"), pd.read_csv(plan.with_suffix(".csv"))
    assert expected.selected.any()
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-5)
