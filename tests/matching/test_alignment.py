"""Rows and clusters are matched by label, and what cannot be matched is refused."""

import functools

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from postsel.errors import PostSelectionWarning
from tests.stacking.designs import (
    as_panel,
    assert_same_correlation,
    feols,
    guessed,
    long_regression,
    ols,
    simulate_panel,
    stack,
)

pytestmark = pytest.mark.filterwarnings("error::postsel.errors.PostSelectionWarning")

DATA = simulate_panel(4)
SPLITS = {
    "missing rows": (DATA, DATA),
    "shuffled": (DATA.sample(frac=1, random_state=0), DATA.sample(frac=1, random_state=1)),
    "overlapping": (DATA[DATA.year < 2005], DATA[DATA.year > 2001]),
    "disjoint rows": (DATA[DATA.year < 2003], DATA[DATA.year >= 2003]),
    "absent clusters": (DATA[DATA.state > 41], DATA[DATA.state < 48]),
    "disjoint clusters": (DATA[DATA.state > 44], DATA[DATA.state <= 44]),
}


@functools.cache
def expected(split, cluster):
    return long_regression(list(zip(SPLITS[split], ("y1", "y2"), strict=True)), cluster or "row")


def fit_split(split, fit):
    return [fit(data, y) for data, y in zip(SPLITS[split], ("y1", "y2"), strict=True)]


def pooled(data, outcome, cluster=None, **options):
    data = as_panel(data.dropna(subset=outcome))
    if cluster is not None:
        options["clusters"] = data[cluster]
    model = lm.PooledOLS.from_formula(f"{outcome} ~ 1 + d + x", data)
    return model.fit(cov_type="clustered" if options else "robust", **options)


@pytest.mark.parametrize("cluster", [None, "firm"])
@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("libraries", [(ols, ols), (feols, feols), (ols, feols), (pooled, ols)])
def test_subsamples_are_matched(libraries, split, cluster):
    if libraries[0] is pooled and cluster and split == "disjoint clusters":
        libraries = (lambda data, y, _: pooled(data, y, cluster_entity=True), ols)
    parts = zip(libraries, SPLITS[split], ("y1", "y2"), strict=True)
    results = [fit(data, y, cluster) for fit, data, y in parts]
    one_frame = libraries == (feols, feols) and split == "missing rows"
    with guessed(not (cluster or libraries == (ols, ols) or one_frame)):
        joint = stack(results)
    assert_same_correlation(joint, expected(split, cluster))


@pytest.mark.parametrize(
    "recode",
    [
        lambda firm: "firm " + firm.astype(str),
        lambda firm: firm.astype("category").cat.remove_unused_categories(),
        lambda firm: pd.Series(pd.Categorical(firm, firm.unique()[::-1]), firm.index),
        lambda firm: firm.astype(float if len(firm) % 2 else int),
        lambda firm: pd.to_datetime(firm, unit="D"),
    ],
    ids=["string", "categorical", "unsorted categories", "int and float", "date"],
)
@pytest.mark.parametrize("split", ["absent clusters", "disjoint rows"])
def test_cluster_labels_of_any_type(recode, split):
    results = fit_split(split, lambda data, y: ols(data.assign(unit=recode(data.firm)), y, "unit"))
    assert_same_correlation(stack(results), expected(split, "firm"))
    assert_same_correlation(stack(results, groups="unit"), expected(split, "firm"))


@pytest.mark.parametrize(
    "reindex",
    [
        lambda data, y: data.set_index("row " + data.index.astype(str)),
        lambda data, y: data.set_index(pd.CategoricalIndex(data.index)),
        lambda data, y: data.set_index(["firm", "year"]),
        lambda data, y: data.set_index(["firm", "year"] if y == "y1" else ["year", "firm"]),
        lambda data, y: data.set_index(["firm", "year"]) if y == "y1" else data,
        lambda data, y: data.set_index(data.index.astype(str if y == "y1" else int)),
        lambda data, y: data.set_index("firm"),
        lambda data, y: data.set_index(np.zeros(len(data), dtype=int)),
    ],
    ids=[
        "string",
        "categorical",
        "multi",
        "swapped",
        "multi and flat",
        "two types",
        "dup",
        "zeros",
    ],
)
@pytest.mark.parametrize("split", ["shuffled", "overlapping"])
def test_row_labels_of_any_type(reindex, split):
    results = fit_split(
        split, lambda d, y: smf.ols(f"{y} ~ d + x", reindex(d, y)).fit(cov_type="HC0")
    )
    first, second = (result.model.data.row_labels for result in results)
    comparable = first.is_unique and first.nlevels == second.nlevels
    with guessed(not comparable or (first.dtype == int) != (second.dtype == int)):
        assert_same_correlation(stack(results), expected(split, None))


def test_a_duplicated_index_without_a_frame_needs_the_same_rows():
    def fit(data, y):
        data = data.set_index("firm")
        return sm.OLS(data[y], sm.add_constant(data[["d", "x"]].round()), missing="drop").fit()

    rounded = DATA.assign(d=DATA.d.round(), x=DATA.x.round())
    reference = long_regression([(rounded, "y1"), (rounded, "y2")], "row")
    with guessed():
        assert_same_correlation(stack(fit_split("missing rows", fit)), reference)
    with pytest.raises(ValueError, match="different index labels"):
        stack(fit_split("overlapping", fit))


@pytest.mark.parametrize("split", ["overlapping", "disjoint rows", "shuffled"])
def test_a_reset_index_is_detected_and_a_column_settles_it(split):
    def fit(data, y, cluster=None):
        return ols(data.reset_index(names="person"), y, cluster)

    results = fit_split(split, fit)
    with pytest.raises(ValueError, match=r"'y1' and 'y2'.*different values of .*reset.*groups="):
        stack(results)
    with pytest.raises(ValueError, match="reset"):
        stack(results, groups=DATA.firm)
    with pytest.raises(ValueError, match="reset"):
        stack(results, groups=DATA.firm.rename("other"))
    assert_same_correlation(stack(results, groups="person"), expected(split, None))
    clustered = fit_split(split, lambda data, y: fit(data, y, "firm"))
    assert_same_correlation(stack(clustered), expected(split, "firm"))


def test_an_index_reset_after_dropping_one_late_row_is_detected():
    data = DATA.dropna()
    short = data.drop(data.index[-3])
    with pytest.raises(ValueError, match="reset"):
        stack([ols(data.reset_index(drop=True), "y1"), ols(short.reset_index(drop=True), "y2")])


def test_a_frame_reordered_in_place_between_fits_is_detected():
    data = DATA.copy()
    first = smf.ols("y1 ~ d + x", data).fit()
    for name, values in DATA.sort_values("z").items():
        data[name] = values.to_numpy()
    with pytest.raises(ValueError, match="reset"):
        stack([first, smf.ols("y2 ~ d + x", data).fit()])
    with pytest.raises(ValueError, match="sorted or cut after the fit"):
        stack(first, groups="firm")


def test_one_column_name_may_hold_each_outcome_in_turn():
    results = [smf.ols("y ~ d + x", DATA.assign(y=DATA[y])).fit() for y in ("y1", "y2")]
    assert_same_correlation(stack(results), expected("missing rows", None))


def test_rows_that_agree_only_by_design_are_paired_with_a_warning():
    rng = np.random.default_rng(0)
    sites = [pd.DataFrame({"d": [0, 1] * 20, "y": rng.normal(size=40)}) for _ in range(2)]
    with pytest.warns(PostSelectionWarning, match="different values of 'y'"):
        stack([ols(site, "y", regressors="d") for site in sites])
    with pytest.raises(ValueError, match="'site'"):
        stack([ols(site.assign(site=i), "y", regressors="d") for i, site in enumerate(sites)])


def array_fit(data, y, cluster=None):
    model = sm.OLS(data[y].to_numpy(), sm.add_constant(data[["d", "x"]].to_numpy()), missing="drop")
    if cluster is None:
        return model.fit(cov_type="HC1")
    groups = data.dropna(subset=y)[cluster].to_numpy()
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups})


def test_arrays_are_matched_by_position_before_missing_rows_were_dropped():
    results = fit_split("missing rows", array_fit)
    for id in (None, np.arange(len(DATA))):
        with guessed(id is None):
            joint = stack(results, ["x1"], id=id)
        assert_same_correlation(joint, expected("missing rows", None))
    for groups in (DATA.firm, DATA.firm.to_numpy(), list(DATA.firm)):
        with guessed(groups.__class__ is pd.Series, "kept no such index"):
            joint = stack(results, ["x1"], groups)
        assert_same_correlation(joint, expected("missing rows", "firm"))


def test_arrays_from_different_samples_need_cluster_labels():
    with pytest.raises(ValueError, match="differ in length"):
        stack(fit_split("overlapping", array_fit), ["x1"])
    with guessed():
        stack(fit_split("shuffled", array_fit), ["x1"])
    clustered = fit_split("overlapping", lambda data, y: array_fit(data, y, "firm"))
    assert_same_correlation(stack(clustered, ["x1"]), expected("overlapping", "firm"))


def test_pyfixest_rows_with_too_little_to_tell_them_apart_are_refused():
    coarse = DATA.dropna().assign(d=lambda d: d.d > 0, x=lambda d: d.x > 0).astype(float)
    halves = coarse[["b1", "d", "x"]][:80], coarse[["b1", "d", "x"]][80:]
    with pytest.raises(ValueError, match="groups="):
        stack([feols(half, "b1") for half in halves])


def test_identical_pyfixest_rows_are_interchangeable():
    data = DATA.dropna().assign(
        d=lambda d: d.d > 0, x=lambda d: d.x > 0, late=lambda d: d.year > 2002
    )
    data = data[["b1", "d", "x", "late"]].astype(float)
    samples = [(data, "b1"), (data[data.late == 1], "b1")]
    results = [feols(*sample) for sample in samples]
    with guessed():
        joint = stack(results)
    assert_same_correlation(joint, long_regression(samples, "row"))


@pytest.mark.parametrize("split", ["missing rows", "absent clusters", "disjoint rows"])
def test_a_cluster_column_is_the_panel_entity_it_equals(split):
    first, second = SPLITS[split]
    by_entity = pooled(first, "y1", cluster_entity=True)
    for other in (ols(second, "y2", "firm"), pooled(second, "y2", "firm")):
        joint = stack([by_entity, other])
        assert_same_correlation(joint, expected(split, "firm"))
        assert str(joint.covariance) == "clustered by firm (36 clusters)"


@pytest.mark.parametrize("other", [pooled, ols])
def test_panel_clusters_are_traced_through_their_entities(other):
    """linearmodels renumbers the labels in each fit, so equal codes are different states."""
    early, late = DATA[DATA.year < 2003], DATA[(DATA.year >= 2003) & (DATA.state > 41)]
    joint = stack([pooled(late, "y1", "state"), other(early, "y2", "state")])
    assert_same_correlation(joint, long_regression([(late, "y1"), (early, "y2")], "state"))


def test_panel_clusters_that_cannot_be_traced_are_refused():
    samples = [(DATA[DATA.firm % 2 == odd], "y1") for odd in (0, 1)]
    results = [pooled(*sample, "state") for sample in samples]
    with pytest.raises(ValueError, match=r"does not keep the labels.*groups="):
        stack(results)
    joint = stack(results, groups=as_panel(DATA).state)
    assert_same_correlation(joint, long_regression(samples, "state"))


def test_panel_clusters_taken_for_entities_without_proof_come_with_a_warning():
    with pytest.warns(PostSelectionWarning, match="no entity in common"):
        stack(fit_split("disjoint clusters", lambda data, y: pooled(data, y, "firm")))


def coded(data, y):
    data = data.dropna(subset=y)
    return ols(data, y, cov_type="cluster", cov_kwds={"groups": pd.factorize(data.firm)[0]})


def test_codes_made_separately_for_each_fit_are_traced_through_the_rows():
    with guessed(match="the rows were trusted.*groups="):
        assert_same_correlation(stack(fit_split("shuffled", coded)), expected("shuffled", "firm"))


def test_separate_codes_that_clash_only_where_no_row_is_shared_are_refused():
    *_, before_last, last = DATA.firm.unique()
    with pytest.raises(ValueError, match="codes made separately from 'firm'"):
        stack([coded(DATA[DATA.firm != last], "y1"), coded(DATA[DATA.firm != before_last], "y2")])


def test_outcomes_in_long_form_are_not_silently_independent():
    long = DATA.reset_index(names="person").melt(["person", "d", "x"], ["y1", "y2"])
    results = long.groupby("variable")[list(long)].apply(ols, "value")
    with pytest.warns(PostSelectionWarning, match="'y1' and 'y2'.*independent.*same values"):
        assert stack(results).cov[0, 1] == 0
    assert_same_correlation(stack(results, groups="person"), expected("missing rows", None))


def test_separate_codes_without_common_rows_are_refused():
    late = DATA[(DATA.year >= 2003) & (DATA.firm > 110)]
    with pytest.raises(ValueError, match="codes made separately from 'firm'"):
        stack([coded(DATA[DATA.year < 2003], "y1"), coded(late, "y2")])


@pytest.mark.parametrize("split", ["missing rows", "disjoint rows"])
@pytest.mark.parametrize("clusters", [("firm", "state"), ("firm", None), ("sector", "year")])
def test_fits_clustered_differently_are_refused_unless_groups_settles_it(split, clusters):
    parts = zip(SPLITS[split], ("y1", "y2"), clusters, strict=True)
    results = [ols(*part) for part in parts]
    with pytest.raises(ValueError, match=r"clustered differently.*groups="):
        stack(results)
    assert_same_correlation(stack(results, groups="state"), expected(split, "state"))


def test_entity_means_are_not_matched_with_single_rows():
    data = as_panel(DATA.dropna()).rename_axis([None, None])
    results = [
        m(data.y1, data[["d"]]).fit(cov_type="robust") for m in (lm.BetweenOLS, lm.PooledOLS)
    ]
    means = data.groupby(level=0).mean()
    reference = long_regression([(means, "y1"), (data, "y1")], "firm", "0 + d")
    assert_same_correlation(stack(results), reference)
    with guessed(match="kept no such index"):
        assert_same_correlation(stack(results, groups=data.firm), reference)
