"""What users type out of habit from other tools."""

import pytest

from postsel import PostSelection, PostSelectionWarning, stack

MODEL = PostSelection.from_estimates([4.0, 1.0], bse=[1.0, 1.0])


@pytest.mark.parametrize(
    ("call", "pointer"),
    [
        (lambda: PostSelection([], "x", cluster="village"), "groups="),
        (lambda: stack([], "x", cluster="village"), "groups="),
        (lambda: MODEL.fit(cluster="village"), "groups="),
        (lambda: MODEL.fit("rwolf", seed=1), "rng="),
        (lambda: MODEL.fit(alpha=0.1), "level="),
        (lambda: MODEL.fit().conf_int(level=0.9), "alpha="),
        (lambda: MODEL.fit(conditon="equal"), "Did you mean 'condition'"),
    ],
)
def test_foreign_keywords_get_a_pointer(call, pointer):
    with pytest.raises(TypeError, match=pointer):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: MODEL.fit(level=0.95),
        lambda: MODEL.fit().conf_int(0.95),
        lambda: MODEL.fit().unconditional_frame(0.95),
        lambda: MODEL.fit().summary(0.95),
    ],
)
def test_a_confidence_level_in_place_of_an_error_rate_warns_at_the_users_line(call):
    with pytest.warns(PostSelectionWarning, match=r"=0\.05\.") as seen:
        call()
    assert seen[0].filename == __file__


@pytest.mark.parametrize(
    ("name", "pointer"),
    [
        ("bse", "no standard error.*model.bse"),
        ("tvalues", "unconditional_frame"),
        ("cov_params", "model.cov"),
        ("t_test", "null="),
        ("wald_test", r"fit\('wald'\)"),
        ("summary2", "summary_frame"),
    ],
)
def test_attributes_of_other_results_get_a_pointer(name, pointer):
    res = MODEL.fit()
    assert not hasattr(res, name)
    with pytest.raises(AttributeError, match=pointer):
        getattr(res, name)
