import numpy as np
import pytest

import postsel
from tests.tables import examples

plt = pytest.importorskip("matplotlib.pyplot", reason="needs the plot extra")


@pytest.mark.parametrize(("standardize", "unit"), [(False, 1), (True, 0.1)])
def test_points_are_corrections_and_widths_against_t(standardize, unit):
    results = [examples.many("holm"), examples.many("fdr_by")]
    figure, axes = plt.subplots(2)
    assert postsel.plot_corrections(results, 0.1, standardize=standardize, ax=axes) is figure
    for number, result in enumerate(results):
        usual = result.model.estimates[result.params.index]
        bounds = result.conf_int(0.1)
        heights = (result.params - usual, bounds["upper"] - bounds["lower"])
        for ax, height in zip(axes, heights, strict=True):
            expected = np.c_[usual.abs() / 0.1, height / unit]
            np.testing.assert_allclose(ax.collections[number].get_offsets(), expected, atol=1e-12)


def test_an_enormous_value_turns_the_axes_logarithmic():
    for gap, scale in ((0.001, "symlog"), (2, "linear")):
        figure = examples.marginal(gap, "greater").plot_corrections()
        assert [ax.get_yscale() for ax in figure.axes] == [scale] * 2
        for ax in figure.axes:
            heights = ax.collections[0].get_offsets()[:, 1]
            assert ax.get_ylim()[0] <= heights.min() <= heights.max() <= ax.get_ylim()[1]


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_infinite_values_are_marked_and_not_dropped():
    top, bottom = examples.extremes().plot_corrections(standardize=True).axes
    assert (top.texts[0].get_text(), bottom.texts[0].get_text()) == ("↓−∞", "↑∞")
    assert top.get_xlim()[0] < 1.96


def test_targets_and_empty_results():
    top = examples.with_target().plot_corrections(kind="hybrid").axes[0]
    assert [text.get_text() for text in top.get_legend().texts] == ["Hybrid: Holm", "Not tested"]
    top = examples.nothing_significant().plot_corrections().axes[0]
    assert top.texts[0].get_text() == "No effect is significant"


def test_one_axes_is_not_enough():
    with pytest.raises(TypeError, match="2 matplotlib Axes"):
        examples.fitted().plot_corrections(ax=plt.subplots()[1])
