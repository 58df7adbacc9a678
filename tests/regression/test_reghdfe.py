"""A plan's regressions, against literal dummy variables and the rules in reghdfe's source."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from postsel.analysis.reghdfe import Design, Sample


def panel(seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.repeat(range(40), 10), "month": np.tile(range(10), 40)})
    d[["x", "z", "z2", "e", "u"]] = rng.normal(size=(400, 5))
    d = d.assign(site=rng.integers(6, size=400), w=rng.lognormal(size=400), one=1.0)
    d = d.assign(t=d.z + d.z2 + d.u, y=d.x + d.u + d.e + d.id / 9, row=d.index, pair=d.index // 2)
    # Absorbed by id and month, but for the rounding.
    return d.assign(age=(rng.uniform(25, 35, 40)[d.id] + d.month / 12).round(4))


def design(d, treatments="t", controls="", instruments="", absorb="", cluster="", weights="one"):
    roles = treatments, controls, instruments, absorb, cluster
    return Design(Sample(*(d[names.split()] for names in roles), d[weights]))


def literal(d, instruments, absorb, cluster, weights):
    """The estimate of t, its variance without any factor, and the rank of the regressors."""
    dummies = [pd.get_dummies(d[name], dtype=float) for name in absorb.split()]
    roots = np.sqrt(d[[weights]].to_numpy())
    x, z = (
        roots * np.hstack([d[[*names.split(), "x", "one"]], *dummies])
        for names in ("t", instruments or "t")
    )
    inverse, y = np.linalg.pinv(z @ np.linalg.pinv(z, 1e-11) @ x, 1e-11), roots[:, 0] * d.y
    scores, ways = inverse[0] * (y - x @ inverse @ y), cluster.split() or ["row"]
    terms = [(1, [way]) for way in ways] + ([(-1, ways)] if len(ways) == 2 else [])
    variance = sum(s * np.sum(scores.groupby([d[v] for v in by]).sum() ** 2) for s, by in terms)
    return inverse[0] @ y, variance, np.linalg.matrix_rank(x)


@pytest.mark.parametrize("instruments", ["", "z", "z z2"])
@pytest.mark.parametrize("absorb", ["", "site", "id month", "id month site"])
@pytest.mark.parametrize(("cluster", "weights"), [("", "w"), ("pair", "one"), ("id month", "w")])
def test_against_dummy_variables(instruments, absorb, cluster, weights):
    d = panel()
    fit = design(d, "t", "x", instruments, absorb, cluster, weights).fit(d.y)
    estimate, variance, rank = literal(d, instruments, absorb, cluster, weights)
    factor = fit.covariance_type().factors[0]
    assert_allclose([fit.estimates[0], fit.covariance()[0, 0] / factor], [estimate, variance], 1e-9)
    if not cluster:
        assert (fit.df, factor) == (400 - rank, pytest.approx(400 / (400 - rank)))


@pytest.mark.parametrize(
    ("instruments", "absorb", "cluster", "count", "parameters", "df"),
    [
        ("", "", "row", 400, 2, 399),  # regress
        ("", "pair", "row", 400, 201, 199),  # reghdfe: the smaller of G - 1 and N - K
        ("", "id", "id", 40, 2, 39),
        ("", "id month", "id", 40, 11, 39),
        ("", "id month", "id month", 10, 2, 9),
        ("z", "pair", "row", 400, 201, 399),  # ivreghdfe: always G - 1
        ("z", "id", "id", 40, 2, 39),
        ("z", "id month", "id", 40, 10, 39),  # no constant beside nested and other effects
        ("z", "month", "id", 40, 11, 39),
    ],
)
def test_conventions(instruments, absorb, cluster, count, parameters, df):
    d = panel()
    fit = design(d, instruments=instruments, absorb=absorb, cluster=cluster).fit(d.y)
    kind = fit.covariance_type()
    assert kind.factors[0] == pytest.approx(399 / (400 - parameters) * count / (count - 1))
    assert fit.df == df
    unclustered = design(d, instruments=instruments, absorb=absorb).fit(d.y)
    assert unclustered.clustered(kind.clusters) == (kind.factors, df)


def test_a_control_is_omitted_at_a_billionth_of_its_sum_of_squares():
    d = panel()
    d = d.assign(under=100 + 0.003 * d.x, over=100 + 0.004 * d.z)
    found = design(d, controls="age under over", absorb="id month")
    assert found.omitted == ["age", "under"]
    assert design(d, controls="age under over").omitted == []


def test_a_control_far_from_zero_changes_nothing():
    d = panel().assign(x=lambda d: d.x.round(3) * 1000)
    near, far = (design(d.assign(x=d.x + shift), controls="x").fit(d.y) for shift in (0, 1e15))
    assert_allclose(far.estimates[0], near.estimates[0], 1e-10)
    assert_allclose(far.covariance()[0, 0], near.covariance()[0, 0], 1e-10)


@pytest.mark.parametrize(
    ("outcome", "roles", "cause"),
    [
        ("y", {"treatments": "one"}, "'one' does not vary in these rows"),
        ("y", {"treatments": "age", "instruments": "z", "absorb": "id month"}, "effects are abs"),
        ("y", {"treatments": "late early"}, "'early' does not vary, given the other treatments"),
        ("y", {"controls": "z z2 u"}, "'t' does not vary, given the controls"),
        ("y", {"instruments": "age", "absorb": "id month"}, "but 0 instruments left"),
        ("y", {"treatments": "late", "instruments": "half"}, "no first stage for 'late'"),
        ("y", {"absorb": "row"}, "leave no residual in 400 rows"),
        ("y", {"cluster": "one"}, "one cluster of one"),
        ("y", {"treatments": "did", "absorb": "half late", "cluster": "half"}, "2 clusters leave"),
        ("checked", {"treatments": "late", "cluster": "half odd"}, "is negative"),
        ("one", {}, "the outcome is constant"),
        ("age", {"absorb": "id month"}, "the outcome does not vary once"),
        ("u", {"controls": "z z2"}, "determine the outcome exactly"),
    ],
)
def test_each_refusal_names_its_cause(outcome, roles, cause):
    d = panel().assign(
        half=lambda d: d.id // 20, late=lambda d: d.month // 5, odd=lambda d: d.id % 2
    )
    d = d.assign(early=1 - d.late, did=d.half * d.late, checked=d.late * (d.half ^ d.odd) + d.e / 9)
    with pytest.raises(ValueError, match=cause):
        design(d, **roles).fit(d[outcome])


@pytest.mark.parametrize("absorb", ["", "id month"])
def test_first_stage_and_reduced_form_are_regressions_on_the_instrument(absorb):
    d, options = panel(), {"absorb": absorb, "cluster": "id", "weights": "w"}
    fit = design(d, "x t", "e", "z x", **options).fit(d.y)
    arrays, data = fit.instrumented(), fit.untransformed(np.arange(2))
    assert (list(arrays.positions), data.endogenous, list(data.instruments)) == ([1], ("t",), ["z"])
    assert_allclose(np.c_[data.outcome, data.regressors, data.weights], d[["y", "x", "t", "w"]])
    for name, (estimates, regression) in ("t", arrays.first_stage()), ("y", arrays.reduced_form()):
        direct = design(d, "z", "x e", **options).fit(d[name])
        assert_allclose(estimates, direct.estimates[:1])
        assert_allclose(regression.influence, direct.scores(np.arange(1)).influence, atol=1e-12)


def test_outcomes_share_the_arrays_of_their_design():
    d = panel()
    shared = design(d, controls="x", absorb="id", cluster="id")
    one, other = shared.fit(d.y), shared.fit(d.e)
    scores = [fit.scores(np.arange(1)) for fit in (one, other)]
    assert scores[0].design is scores[1].design
    assert scores[0].absorbed.solver is scores[1].absorbed.solver
    assert one.rows().positions is other.rows().positions
    assert one.covariance_type().clusters is other.covariance_type().clusters


def test_no_library_of_models_is_imported():
    code = "import sys, postsel.analysis.reghdfe; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"linearmodels", "statsmodels"} & set(loaded.stdout.split())
