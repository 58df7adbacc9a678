"""A new event, pivot, caution or kind of interval is one class and one registration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import postsel
from postsel.analysis.keys import OPTIONS
from postsel.errors import Message
from postsel.inference import cautions, events, intervals, pivots
from postsel.inference.cautions.base import Caution
from postsel.inference.events.conditions import Condition
from postsel.inference.events.ranking import ORDERS
from postsel.inference.intervals.base import Intervals
from postsel.inference.pivots.gaussian import GaussianPivot
from tests.families import equicorrelation

MODEL = postsel.PostSelection.from_estimates([3.0, 2.6, 0.5], equicorrelation(3, 0.5))


def shown(res, **options):
    tables = postsel.regression_table(res, **options), res.summary(**options)
    return [" ".join(str(table).split()) for table in tables]


def test_an_event(monkeypatch):
    own = Condition("own-family", "as observed here", "this family", exactly=True, shared=False)
    monkeypatch.setitem(events.CONDITIONS, own.name, own)
    res = MODEL.fit(condition="own-family")
    assert res.conf_int().equals(MODEL.fit(condition="equal").conf_int())
    assert all("given this family" in table for table in shown(res))


def test_a_pivot(monkeypatch):
    class Padded(GaussianPivot):
        title = "padded pivot"

        def bounds(self, how):
            return super().bounds(how) + np.array([-1, 1])

    plain = MODEL.fit().conf_int()
    monkeypatch.setattr(pivots, "PIVOTS", (Padded, *pivots.PIVOTS))
    assert_allclose(MODEL.fit().conf_int() - plain, [[-1, 1]] * 2)
    assert all("padded pivot" in table for table in shown(MODEL.fit()))


def test_a_caution(monkeypatch):
    class Small(Caution):
        @classmethod
        def find(cls, selection):
            return cls(np.flatnonzero(selection.tvalues < 1))

        def warning(self, names):
            return Message(f"{names} is small.")

        def note(self, names):
            return "Small: ", names, "."

    monkeypatch.setattr(cautions, "CAUTIONS", (*cautions.CAUTIONS, Small))
    with pytest.warns(postsel.PostSelectionWarning, match="2 is small"):
        res = MODEL.fit()
    assert all("Small: third." in table for table in shown(res, labels={2: "third"}))


def test_a_kind_of_interval(monkeypatch):
    class Chebyshev(Intervals):
        title = "Chebyshev"

        def _bounds(self):
            return np.tile([-1.0, 1.0], (self.count, 1)) / np.sqrt(self.options.alpha)

        def guarantee(self):
            return self.promise(self.options)

        @classmethod
        def promise(cls, options):
            return "They need no normality."

    monkeypatch.setitem(intervals.KINDS, "chebyshev", Chebyshev)
    res = MODEL.fit()
    assert_allclose(res.conf_int(0.04, kind="chebyshev").loc[0], [-2, 8])
    assert all("need no normality" in table for table in shown(res, kind="chebyshev"))


def test_plans_offer_all_that_is_registered():
    assert {*OPTIONS["condition"].choices, "listed"} == set(events.CONDITIONS)
    assert OPTIONS["kind"].choices == tuple(intervals.KINDS)
    assert (OPTIONS["shape"].choices, OPTIONS["order"].choices) == (intervals.SHAPES, ORDERS)
