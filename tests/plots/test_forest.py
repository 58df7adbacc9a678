import io
import sys
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import postsel
from tests.tables import examples, trial

plt = pytest.importorskip("matplotlib.pyplot", reason="needs the plot extra")


def drawn(ax):
    """The intervals, and the estimates, drawn beside each label from top to bottom."""
    labels = [label.get_text() for label in ax.get_yticklabels()]
    intervals, points = ({label: [] for label in labels} for _ in range(2))
    for line in ax.lines:
        x, y = np.asarray(line.get_xdata()), np.asarray(line.get_ydata())
        if len(y) and y[0] == y[-1] and line.get_marker() not in "<>":
            label = labels[np.argmin(np.abs(ax.get_yticks() - y[0]))]
            (intervals if len(x) == 2 else points)[label].append(x)
    return intervals, points


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["conditional", "hybrid"])
def test_lines_and_markers_are_the_figures(kind):
    result = examples.fitted()
    (ax,) = result.plot(0.1, True, unconditional_joint=False, kind=kind).axes
    intervals, points = drawn(ax)
    frame = result.summary_frame(0.1, True, kind=kind)
    assert list(intervals) == examples.OUTCOMES
    usual, corrected = intervals["Employed"]
    np.testing.assert_allclose(usual, [-0.31 - 0.16448536, -0.31 + 0.16448536])
    np.testing.assert_array_equal(corrected, result.conf_int(0.1, True, kind=kind).loc["Employed"])
    assert points["Employed"] == [-0.31, frame.loc["Employed", f"{kind}_estimate"]]
    assert len(intervals["Commute time"]) == 1
    assert legend(ax) == ["Unconditional", f"{kind.title()}: Holm"]
    assert ax.get_xlabel().endswith(f"90% interval\n({kind} intervals Bonferroni-adjusted)")


def test_an_enormous_interval_is_cut_and_printed():
    result = examples.marginal(gap=0.001, alternative="greater")
    (ax,) = result.plot().axes
    lower, upper = result.conf_int().loc["Marginal"]
    assert lower < -1000
    assert ax.get_xlim()[0] > -30
    (text,) = [text.get_text().replace("−", "-") for text in ax.texts]
    printed = [float(word.strip("(,)")) for word in text.split()]
    np.testing.assert_allclose(printed, [result.params["Marginal"], lower, upper], rtol=5e-3)


def test_an_outsized_unconditional_interval_does_not_flatten_the_rest():
    (ax,) = examples.model(bse=[0.1, 0.1, 0.1, 50]).fit().plot().axes
    assert np.ptp(ax.get_xlim()) < 3
    assert len(ax.texts) == 2


def test_different_data_get_their_own_unconditional_estimates():
    other = examples.model(examples.ESTIMATES * 2).fit()
    (ax,) = postsel.plot_effects({"A": examples.fitted(), "B": other}, standardize=True).axes
    assert legend(ax) == [
        "Unconditional: A",
        "Conditional: A",
        "Unconditional: B",
        "Conditional: B",
    ]
    np.testing.assert_allclose(drawn(ax)[1]["Commute time"], [[0.2], [0.4]])


def test_labels_are_literal():
    result = examples.awkward()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure = postsel.plot_effects([result], labels={"Conditional": "_a $1 and $2"})
        figure.savefig(svg := io.BytesIO(), format="svg")
    elements = ElementTree.fromstring(svg.getvalue()).iterfind(".//{*}text")
    assert {*examples.AWKWARD, "_a $1 and $2: Bonferroni"} <= {each.text for each in elements}


def test_targets_are_marked_and_a_given_axes_is_used():
    figure, ax = plt.subplots()
    assert examples.with_target().plot(significant_only=True, xlim=(-1, 2), ax=ax) is figure
    assert list(drawn(ax)[0])[-1] == "Commute time (not tested)"
    assert ax.get_xlim() == (-1, 2)
    assert plt.get_fignums() == [figure.number]


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_nothing_and_infinity_can_be_drawn():
    (ax,) = examples.nothing_significant().plot(significant_only=True).axes
    assert ax.texts[0].get_text() == "No effect is significant"
    figure = examples.extremes().plot(standardize=True)
    figure.canvas.draw()
    assert any("−∞" in text.get_text() for text in figure.axes[0].texts)


def test_bad_arguments_leave_no_figure_open():
    with pytest.raises(ValueError, match="xlim"):
        examples.fitted().plot(xlim=(1, 0))
    with pytest.raises(TypeError, match="ax must be"):
        examples.fitted().plot(ax="left")
    assert not plt.get_fignums()


def test_without_matplotlib_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        examples.fitted().plot()


def test_outcomes_in_different_units_have_their_own_scales():
    axes = trial.result().plot().axes
    assert [ax.texts[0].get_text() for ax in axes] == list(trial.fits())
    for ax, fit in zip(axes, trial.fits().values(), strict=True):
        usual = drawn(ax)[0]["cash"][0]
        np.testing.assert_allclose(usual, fit.conf_int().loc["cash"])
        assert np.ptp(usual) > 0.1 * np.ptp(ax.get_xlim())
    zeros = [ax.transLimits.transform((0, 0))[0] for ax in axes]
    np.testing.assert_allclose(zeros, zeros[0])
    for options in ({"scales": "shared"}, {"standardize": True}, {"xlim": (-1, 1)}):
        assert len(trial.result().plot(**options).axes) == 1
    assert len(examples.fitted().plot(scales="separate").axes) == 4
    with pytest.raises(ValueError, match="leave out xlim"):
        trial.result().plot(scales="separate", xlim=(-1, 1))


def test_subgroups_of_one_outcome_share_its_scale():
    labels = [list(drawn(ax)[0]) for ax in trial.by_sex().plot().axes]
    assert labels == [["Men", "Women"], ["Men", "Women", "Gap (not tested)"]]


def test_families_have_headings_and_intervals_their_shape():
    families = {"Pay": examples.OUTCOMES[::2], "Time": examples.OUTCOMES[1::2]}
    result = examples.model(families=families).fit()
    (ax,) = result.plot(shape="shortest").axes
    assert [text.get_text() for text in ax.texts] == ["Pay", "Time"]
    intervals = drawn(ax)[0]
    assert list(intervals) == families["Pay"] + families["Time"]
    expected = result.conf_int(shape="shortest").loc["Employed"]
    np.testing.assert_array_equal(intervals["Employed"][1], expected)


def test_two_hundred_effects_fit_a_page_with_every_label_beside_its_own_interval():
    names = [f"Outcome {i}" for i in range(200)]
    estimates = np.random.default_rng(0).normal(size=200) + 6 * (np.arange(200) % 4 == 0)
    families = {"First": names[:90], "Second": names[90:]}
    result = examples.model(estimates, 1.0, names, 0, families=families).fit("bonferroni")
    figure = result.plot(sort="estimate")
    assert (figure.get_size_inches() <= (6.5, 9)).all()
    figure.draw_without_rendering()
    points = {}
    for ax in figure.axes:
        points |= drawn(ax)[1]
        assert ax.texts[0].get_text() in families
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert all(above.y0 >= below.y1 for above, below in pairwise(boxes))
        assert min(label.get_size() for label in ax.get_yticklabels()) >= 6
    assert [points[name][0][0] for name in names] == list(estimates)
    ranked = [sorted(own, key=lambda n: -estimates[names.index(n)]) for own in families.values()]
    assert list(points) == ranked[0] + ranked[1]


def test_a_ranking_sorts_the_rows_and_null_values_are_marked():
    model = examples.model([4.0, 7.0, 6.0], 1.0, list("abc"), 0)
    (ax,) = model.fit(top=1, null=[0, 2, 0]).plot().axes
    _, points = drawn(ax)
    assert [(name, len(own)) for name, own in points.items()] == [("b", 3), ("c", 1), ("a", 1)]
    assert points["b"][-1] == [2]
    assert legend(ax)[1:] == ["Conditional: Holm, top 1", "Null value"]


def test_a_plans_specifications_are_together_under_its_panels():
    outcomes = [{"name": "income", "panel": "Early"}, {"name": "employed", "panel": "Late"}]
    specifications = [{"title": "Raw"}, {"title": "Full", "controls": ["female"]}]
    keys = {"treatment": ["cash"], "method": "holm", "labels": {"income": "Pay"}}
    result = postsel.run(
        None, trial.data(), outcomes=outcomes, specification=specifications, **keys
    )
    (ax,) = result.plot(standardize=True).axes
    assert list(drawn(ax)[1]) == ["Pay, Raw", "Pay, Full", "employed, Raw", "employed, Full"]
    assert [text.get_text() for text in ax.texts] == ["Early", "Late"]
