"""Funds that beat a factor model: the printed table, real portfolios and a simulated panel."""

from typing import Any

import numpy as np
import pandas as pd
from linearmodels.datasets import french
from scipy import stats

import postsel
from replication.comparison import compare, published, stack_blocks
from replication.exhibit import TEXT_WIDTH, Exhibit, constant_rule, corrected

LEVEL = 0.10
ALPHA = 0.10
TOLERANCE = 0.005
N_FUNDS, N_MONTHS = 371, 292
SIMULATED_ALPHAS = (0.6, 0.55, 0.5, 0.45, 0.4)
# Backed out of the printed Benjamini-Yekutieli column by least squares.
CRITICAL_VALUE = 3.10

_SOURCE = (
    "five alphas and standard errors backed out of the printed unconditional column, taken as "
    "independent, with the other 366 funds far from significance"
)
_CONSTANT = (
    f"The Benjamini-Yekutieli column uses one critical value, {CRITICAL_VALUE:.2f}, backed out of "
    "the printed one. That rule needs 3.53 to select five of 371 funds."
)


def backed_out_model() -> postsel.PostSelection:
    """The alphas and standard errors behind the printed unconditional column."""
    given = published("funds", ["fund", "method"]).xs("unconditional", level="method")
    errors = (given["upper"] - given["lower"]) / (2 * stats.norm.isf(ALPHA / 2 / N_FUNDS))
    # The paper prints nothing about the other funds, except that they are not significant.
    funds = [*given.index, *(f"unprinted {n}" for n in range(N_FUNDS - len(given)))]
    cov = np.diag(errors.reindex(funds, fill_value=1.0) ** 2)
    estimates = given["estimate"].reindex(funds, fill_value=0.0)
    return postsel.PostSelection.from_estimates(estimates, cov)


def from_printed_table() -> Exhibit:
    """The conditional columns of the paper's table, from its unconditional column."""
    constant = constant_rule(CRITICAL_VALUE, "Benjamini-Yekutieli")
    results = find_outperformers(backed_out_model(), constant)
    blocks = {(method,): corrected(each, ALPHA, joint=True) for method, each in results.items()}
    cells = compare(
        stack_blocks(blocks, ["fund", "method"]),
        published("funds", ["fund", "method"]),
        TOLERANCE,
        backed_out={"method == 'fdr_by'": _CONSTANT},
        inputs={"method == 'unconditional'": "The inputs; comparing them would prove nothing."},
    )
    return _exhibit("funds", "Outperforming mutual funds", _SOURCE, results, cells, _CONSTANT)


def as_described() -> Exhibit:
    """The same funds under the Benjamini-Yekutieli rule itself."""
    results = find_outperformers(backed_out_model())
    caption = "Outperforming mutual funds under Benjamini-Yekutieli as the paper describes it"
    return _exhibit("funds_as_described", caption, _SOURCE, {"fdr_by": results["fdr_by"]})


def french_portfolios() -> Exhibit:
    """Thirty real portfolios against the three-factor model."""
    data = 100 * french.load().set_index("dates")
    factors = data[["MktRF", "SMB", "HML", "RF"]]
    model = postsel.fund_alphas(data.loc[:, "NoDur":], factors, risk_free="RF")
    source = (
        f"monthly returns of {len(model.estimates)} portfolios from Kenneth French's data library, "
        f"{data.index[0]:%Y-%m} to {data.index[-1]:%Y-%m}, as linearmodels ships them"
    )
    caption = "Portfolios that beat the three-factor model"
    return _exhibit("funds_french", caption, source, find_outperformers(model))


def simulate_panel(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated excess returns and five factors, with one omitted factor in the residuals."""
    rng = np.random.default_rng(seed)
    months = pd.period_range("2000-01", periods=N_MONTHS, freq="M")
    factors = rng.normal(0.3, 3, (N_MONTHS, 5))
    omitted = np.outer(rng.normal(size=N_MONTHS), rng.normal(0.6, 0.3, N_FUNDS))
    noise = rng.normal(size=(N_MONTHS, N_FUNDS)) * rng.uniform(0.8, 1.6, N_FUNDS)
    returns = factors @ rng.normal(0.1, 0.2, (5, N_FUNDS)) + omitted + noise
    returns[:, : len(SIMULATED_ALPHAS)] += SIMULATED_ALPHAS
    funds = [f"fund {n + 1}" for n in range(N_FUNDS)]
    return pd.DataFrame(returns, months, funds), pd.DataFrame(factors, months)


def simulated_panel(seed: int) -> Exhibit:
    """The paper's analysis at the paper's size, with more funds than months."""
    model = postsel.fund_alphas(*simulate_panel(seed), cov_type="poet")
    source = (
        f"simulated returns of {N_FUNDS} funds over {N_MONTHS} months (seed {seed}); the true "
        f"alphas of the first funds are {', '.join(map(str, SIMULATED_ALPHAS))}, and all others 0"
    )
    caption = "Outperformers in a simulated panel"
    return _exhibit("funds_simulated", caption, source, find_outperformers(model))


def own_funds(
    returns: pd.DataFrame, factors: pd.DataFrame, source: str, excess: bool, **options: Any
) -> Exhibit:
    """The paper's analysis of a user's returns; ``options`` go to `postsel.fund_alphas`."""
    rate = next((name for name in factors if name.upper() == "RF"), None)
    names = [name for name in factors if name != rate]
    if excess:
        model = postsel.fund_alphas(returns, factors[names], **options)
    elif rate is None:
        raise ValueError(
            "The factor file has no column RF with the risk-free rate. Add it, or pass "
            "--excess-returns if the rate has been subtracted already."
        )
    else:
        model = postsel.fund_alphas(returns, factors, risk_free=rate, **options)
    source += (
        f"; {len(model.estimates)} of {returns.shape[1]} funds, {returns.index[0]} to "
        f"{returns.index[-1]}; factors {', '.join(names)}; "
        f"{'returns taken as excess returns' if excess else f'{rate} subtracted'}"
    )
    return _exhibit("funds_own", "Outperforming funds", source, find_outperformers(model))


def find_outperformers(
    model: postsel.PostSelection, fdr_by: str | postsel.StepDown = "fdr_by"
) -> dict[str, postsel.PostSelectionResults]:
    """Test for positive alphas. Which other funds fail the test is not conditioned on."""
    return {
        method: model.fit(rule, level=LEVEL, alternative="greater", condition="superset")
        for method, rule in {"holm": "holm", "fdr_by": fdr_by}.items()
    }


def _exhibit(
    name: str,
    caption: str,
    source: str,
    results: dict[str, postsel.PostSelectionResults],
    cells: pd.DataFrame | None = None,
    *notes: str,
) -> Exhibit:
    table = postsel.summary_col(
        list(results.values()),
        ALPHA,
        joint=True,
        significant_only=True,
        length_ratio=True,
        stub_labels="Fund",
        caption=caption,
        notes=[f"Alphas are in percent a month. Inputs: {source}.", *notes],
    )
    return Exhibit(name, source, table.as_text(), table.as_latex(text_width=TEXT_WIDTH), cells)
