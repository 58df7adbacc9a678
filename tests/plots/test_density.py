import numpy as np
import pytest
from scipy import integrate, stats

from tests.tables import examples

pytest.importorskip("matplotlib", reason="needs the plot extra")


def curve(figure, number=1):
    x, y = figure.axes[0].lines[number].get_data()
    return x[~np.isnan(y)], y[~np.isnan(y)]


def test_the_curves_are_the_normal_and_the_truncated_normal():
    result = examples.model([0.25], [0.1], ["Only"]).fit("none", level=0.1)
    figure = result.plot_density("Only", theta=0.05)
    x, y = curve(figure, 0)
    np.testing.assert_allclose(y, stats.norm.pdf(x, 0.5))
    cut = stats.norm.isf(0.05)
    mass = stats.norm.sf(cut, 0.5) + stats.norm.cdf(-cut, 0.5)
    x, y = curve(figure)
    np.testing.assert_allclose(y[y > 0], stats.norm.pdf(x[y > 0], 0.5) / mass)
    assert np.abs(x[y > 0]).min() == pytest.approx(cut)
    assert len(figure.axes[0].patches) == 2
    assert figure.axes[0].lines[2].get_xdata()[0] == pytest.approx(2.5)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("gap", [1e-6, 0.05, 2])
def test_the_observed_statistic_is_the_median_at_the_estimate(gap, alternative):
    result = examples.marginal(gap, alternative)
    x, y = curve(result.plot_density("Marginal"))
    cdf = integrate.cumulative_trapezoid(y, x, initial=0)
    observed = result.model.tvalues["Marginal"]
    assert cdf[-1] == pytest.approx(1, abs=0.005)
    assert np.interp(observed, x, cdf) == pytest.approx(0.5, abs=0.005)


def test_tuple_names_and_targets():
    label = examples.many().plot_density(("Earnings", "North", "Low")).axes[0].get_xlabel()
    assert label == "t-statistic of Earnings, North, Low"
    x, y = curve(examples.with_target().plot_density("Commute time"))
    assert integrate.trapezoid(y, x) == pytest.approx(1, abs=0.005)


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_what_has_no_density_is_refused():
    result = examples.fitted()
    with pytest.raises(ValueError, match="not significant"):
        result.plot_density("Commute time")
    with pytest.raises(ValueError, match="Did you mean 'Earnings'"):
        result.plot_density("earning")
    with pytest.raises(ValueError, match="finite"):
        result.plot_density("Earnings", theta=np.nan)
    with pytest.raises(ValueError, match="Pass theta="):
        examples.extremes().plot_density("On the edge")


def test_the_hybrid_density_has_the_observed_statistic_as_its_median_within_the_band():
    result = examples.marginal(0.05, "greater")
    x, y = curve(result.plot_density("Marginal", kind="hybrid"))
    cdf = integrate.cumulative_trapezoid(y, x, initial=0)
    assert np.interp(result.model.tvalues["Marginal"], x, cdf) == pytest.approx(0.5, abs=0.005)
    assert np.ptp(x[y > 0]) < 0.2
    with pytest.raises(ValueError, match="no truncated density"):
        result.plot_density("Marginal", kind="fcr")


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_the_gaussian_law_is_not_passed_off_as_the_small_sample_one():
    result = examples.model(df=8).fit(small_sample=True)
    (ax,) = result.plot_density("Earnings").axes
    assert "Gaussian law" in ax.get_legend().get_texts()[0].get_text()
    assert "small-sample Student pivot, whose law is not drawn" in ax.get_xlabel()
