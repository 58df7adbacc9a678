"""The printed Holm and Bonferroni columns of the four-outcome table, from the microdata."""

import re
from pathlib import Path

import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from postsel import PostSelection

PRINTED = Path(__file__).parents[2] / "replication" / "published" / "karlan_list_outcomes.csv"
OUTCOMES = {
    "gave": "Response rate",
    "amount": "Dollars given not incl match",
    "matched": "Dollars given incl match",
    "amountchange": "Amount change",
}


@pytest.fixture(scope="module", params=["separate fits", "long regression"])
def model(request, karlan_list_path):
    data = pd.read_csv(karlan_list_path)
    data["matched"] = data.amount * (1 + data.ratio)
    control = data[data.treatment == 0]
    scale = [control.gave.std()] + [control.amount.std()] * 3
    if request.param == "separate fits":
        fits = [smf.ols(f"{y} ~ treatment", data).fit(cov_type="HC1") for y in OUTCOMES]
        return PostSelection(fits, "treatment", scale=scale, labels=OUTCOMES)
    long = data.reset_index().melt(["index", "treatment"], list(OUTCOMES), "k", "y")
    long["k"] = pd.Categorical(long.k, list(OUTCOMES))
    fit = smf.ols("y ~ 0 + k + k:treatment", long).fit(
        cov_type="cluster", cov_kwds={"groups": long["index"]}
    )
    return PostSelection(fit, re.compile("treatment"), scale=scale, labels=list(OUTCOMES.values()))


@pytest.mark.parametrize("condition", ["equal", "superset"])
@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_printed_columns(model, method, condition):
    printed = pd.read_csv(PRINTED, index_col="outcome")
    printed = printed[(printed.method == method) & (printed.condition == condition)]
    res = model.fit(method, level=0.1, condition=condition)
    assert res.params.index.tolist() == printed.index.tolist()
    assert_allclose(res.params, printed.estimate, rtol=0, atol=0.0015)
    assert_allclose(res.conf_int(0.1, joint=True), printed[["lower", "upper"]], rtol=0, atol=0.0015)
