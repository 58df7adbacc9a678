"""The three tables and the figure on charitable giving."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

import postsel
from replication.comparison import STANDARD_ERRORS, compare, published, stack_blocks
from replication.exhibit import Exhibit, corrected, uncorrected
from replication.studies.karlan_list.effects import LEVELS, Families

LEVEL = 0.10
ALPHA = 0.10
THREE_DECIMALS = 0.002
TWO_DECIMALS = 0.015

_STEP_DOWN = ("romano-wolf", "holm", "bonferroni")
_EVENTS = ("equal", "superset")
_RESAMPLES = 30
_UNITS = "Effects are in standard deviations of the control group. Data: Karlan and List (2007)."
_ROMANO_WOLF = "method == 'romano-wolf'"
_GAUSSIAN = (
    "Without the microdata, Romano-Wolf uses Gaussian draws. Two outliers dominate the amount "
    "change, so its wild-bootstrap statistics are far from Gaussian, and the paper's critical "
    "values are lower. Its Romano-Wolf column needs the microdata."
)
_FIFTEEN = (
    "The printed Romano-Wolf columns select 15 effects, down to |t| = 2.22. The bootstrap that "
    "the paper's appendix describes has a critical value near 2.9, and selects 11 or 12."
)

Results = Mapping[tuple[str, str], postsel.PostSelectionResults]


def run(families: Families, source: str, seed: int) -> Iterator[Exhibit]:
    """Test each family as the paper does, and correct the significant effects."""
    yield four_outcomes(families["karlan_list_outcomes"], source, seed)
    yield four_subgroups(families["karlan_list_subgroups"], source, seed)
    yield all_combinations(families["karlan_list_48"], source, seed)


def four_outcomes(model: postsel.PostSelection, source: str, seed: int) -> Exhibit:
    """The effect of any match on four outcomes, under two conditioning events."""
    name = "karlan_list_outcomes"
    results = {
        (method, event): model.fit(method, level=LEVEL, condition=event, rng=seed)
        for event in _EVENTS
        for method in _STEP_DOWN
    }
    wild = "wild" in str(results["romano-wolf", "equal"].settings.bootstrap).lower()
    table = postsel.summary_col(
        list(results.values()),
        ALPHA,
        joint=True,
        panels=True,
        stub_labels="Outcome",
        caption="Matching grants: four outcomes",
        notes=[_UNITS] if wild else [_UNITS, _GAUSSIAN],
    )
    figures, printed = _figures(results, name, joint=True), _printed(name)
    if wild:
        cells = compare(figures, printed, _tolerance(results, name, "two-sided", seed))
    else:
        cells = compare(figures, printed, THREE_DECIMALS, known={_ROMANO_WOLF: _GAUSSIAN})
    return Exhibit(name, source, table.as_text(), table.as_latex(), cells)


def four_subgroups(model: postsel.PostSelection, source: str, seed: int) -> Exhibit:
    """The effect of any match on the response rate, by the politics of county and state."""
    name = "karlan_list_subgroups"
    results = {
        (method, "equal"): model.fit(method, level=LEVEL, alternative="greater", rng=seed)
        for method in _STEP_DOWN
    }
    table = postsel.summary_col(
        list(results.values()),
        ALPHA,
        joint=True,
        stub_labels="Subgroup",
        caption="Matching grants: response rate in four subgroups",
        notes=_UNITS,
    )
    tolerance = _tolerance(results, name, "greater", seed)
    cells = compare(_figures(results, name, joint=True), _printed(name), tolerance)
    return Exhibit(name, source, table.as_text(), table.as_latex(), cells)


def all_combinations(model: postsel.PostSelection, source: str, seed: int) -> Exhibit:
    """Three match ratios, four outcomes and four subgroups, with pointwise intervals."""
    name = "karlan_list_48"
    results = {
        (method, event): model.fit(method, level=LEVEL, condition=event, rng=seed)
        for event in _EVENTS
        for method in ("fdr_by", "romano-wolf")
    }
    table = postsel.summary_col(
        list(results.values()),
        ALPHA,
        unconditional_joint=True,
        digits=2,
        stub_labels=["Outcome", "Subgroup", "Ratio"],
        caption="Matching grants: 48 outcomes, subgroups and match ratios",
        notes=_UNITS,
    )
    cells = compare(
        _figures(results, name, joint=False),
        _printed(name),
        TWO_DECIMALS,
        known={_ROMANO_WOLF: _FIFTEEN},
    )
    drawn = [results["fdr_by", "equal"], results["romano-wolf", "equal"]]
    plots = {"karlan_list_bias": lambda: postsel.plot_corrections(drawn, ALPHA)}
    latex = table.as_latex(environment="longtable", size="scriptsize")
    return Exhibit(name, source, table.as_text(), latex, cells, plots)


def _printed(name: str) -> pd.DataFrame:
    return published(name, [*LEVELS[name], "method", "condition"])


def _figures(results: Results, name: str, joint: bool) -> pd.DataFrame:
    blocks = {key: corrected(each, ALPHA, joint) for key, each in results.items()}
    blocks["unconditional", ""] = uncorrected(next(iter(results.values())), ALPHA)
    return stack_blocks(blocks, [*LEVELS[name], "method", "condition"])


def _tolerance(results: Results, name: str, alternative: str, seed: int) -> pd.DataFrame:
    """The rounding tolerance, plus the noise of the bootstrap in the Romano-Wolf cells.

    Resampling the bootstrap's own draws shows how far each cell moves with the seed. The paper
    does not say how many draws it made, so its noise is taken to be the same as ours.
    """
    rng = np.random.default_rng(seed)
    ours = results["romano-wolf", "equal"]
    draws = np.asarray(ours.bootstrap_tvalues)
    events = [event for method, event in results if method == "romano-wolf"]
    repeats = []
    for _ in range(_RESAMPLES):
        model = postsel.PostSelection.from_estimates(
            ours.model.estimates, ours.model.cov, draws=rng.choice(draws, len(draws))
        )
        again = {
            ("romano-wolf", event): model.fit(
                "romano-wolf", level=LEVEL, alternative=alternative, condition=event
            )
            for event in events
        }
        # Another selection is another table, not noise in this one.
        if again["romano-wolf", "equal"].selected.equals(ours.selected):
            repeats.append(_figures(again, name, joint=True))
    noise = pd.concat(repeats).groupby(level=repeats[0].index.names).std()
    noise = noise.reindex(_printed(name).index).fillna(0)
    return THREE_DECIMALS + STANDARD_ERRORS * np.sqrt(2) * noise
