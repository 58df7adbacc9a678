"""A longer run continues a shorter one, in memory that only the draws themselves take."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from postsel import PostSelection, PostSelectionWarning
from postsel.bootstrap import multiplier
from postsel.bootstrap.permutation import Permutation
from postsel.bootstrap.source import DrawSource
from postsel.bootstrap.weights import WEIGHTS, Multipliers
from postsel.inference.named import selection_of
from tests.adapters.catalogue import MODELS
from tests.stacking.designs import ols, simulate_panel

DATA = simulate_panel(2)
EFFECTS = PostSelection([ols(DATA, y, "firm") for y in ("y1", "y2")], "d")._effects
COUNTED = PostSelection(MODELS["GLM with frequency weights"].fit(DATA, "1", "robust"), "d")._effects
ASSIGNED = PostSelection(ols(DATA.assign(d=DATA.firm % 2), "y1", "firm"), "d")._effects


def run(source, reps, scheme="wild", weights="rademacher", seed=3):
    return source.draws(scheme, reps, weights, seed, None, np.array([9.0, 20.0])).tvalues


@pytest.mark.parametrize(
    ("effects", "scheme", "weights"),
    [
        *((EFFECTS, scheme, w) for scheme in ("wild", "wild-null", "score") for w in WEIGHTS),
        *((COUNTED, "score", weights) for weights in WEIGHTS),
        (EFFECTS, "gaussian", "normal"),
        (ASSIGNED, Permutation("d"), "normal"),
    ],
)
def test_a_run_does_not_depend_on_what_was_asked_for_before(effects, scheme, weights):
    whole, source = run(DrawSource(effects), 2100, scheme, weights), DrawSource(effects)
    for reps in (7, 1030, 500, 2100):
        found = run(source, reps, scheme, weights)
        assert len(found) == reps + (scheme not in ("wild", "score", "gaussian"))
        np.testing.assert_array_equal(found, whole[: len(found)])
        assert not found.flags.writeable


@pytest.mark.parametrize(("scheme", "total"), [("wild-null", 32), (Permutation("d"), 10)])
def test_a_run_is_enumerated_exactly_when_it_is_long_enough(scheme, total):
    model = PostSelection(ols(DATA.assign(d=DATA.sector % 2), "y1", "sector"), "d")
    for reps in (total - 1, total, 999, total - 1):
        with pytest.warns(PostSelectionWarning) as caught:
            result = model.fit("romano-wolf", bootstrap=scheme, reps=reps, rng=3)
        assert (result.settings.reps, result.seed) == ((reps, 3) if reps < total else (total, None))
        (coarse,) = (str(each.message) for each in caught if "distinct values" in str(each.message))
        assert ("webb" in coarse) == (scheme == "wild-null")


@pytest.mark.parametrize("bootstrap", ["permutation", "RI", Permutation])
def test_randomisation_asked_for_by_name_gets_a_pointer(bootstrap):
    with pytest.raises(ValueError, match=r"postsel\.Permutation\('treated'\)"):
        PostSelection(ols(DATA, "y1"), "d").fit("romano-wolf", bootstrap=bootstrap)


def record_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_neither_the_draws_nor_the_set_up_are_made_twice(monkeypatch):
    batches = record_calls(monkeypatch, Multipliers, "batch")
    set_ups = record_calls(monkeypatch, multiplier.WildBootstrap, "__init__")
    source = DrawSource(EFFECTS)
    for reps in (1000, 2000, 1500, 4000):
        run(source, reps)
    assert [number for _, number in batches] == [0, 1, 2, 3]
    assert not np.array_equal(run(source, 9, seed=4), run(source, 9))
    assert len(set_ups) == 1


def test_an_interrupted_run_leaves_no_unfilled_rows_behind(monkeypatch):
    source = DrawSource(EFFECTS)
    run(source, 100)
    with monkeypatch.context() as patch:
        patch.setattr(Multipliers, "batch", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(source, 3000)
    np.testing.assert_array_equal(run(source, 3000), run(DrawSource(EFFECTS), 3000))


def test_a_pickle_holds_no_draws_and_gives_the_same_ones():
    source = DrawSource(EFFECTS)
    expected = run(source, 100_000, seed=None)
    stored = pickle.dumps(source)
    assert len(stored) < expected.nbytes / 10
    np.testing.assert_array_equal(run(pickle.loads(stored), 500, seed=None), expected[:500])


@pytest.mark.parametrize("scheme", ["wild", "gaussian"])
def test_doubling_holds_one_copy_and_peaks_at_the_old_and_the_new(scheme):
    source = DrawSource(EFFECTS)
    tracemalloc.start()
    for reps in (100_000, 200_000, 400_000):
        size = run(source, reps, scheme).nbytes
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1.1 * size
    assert peak < 1.6 * size


CAPPED = """
import resource, numpy as np, postsel
model = postsel.PostSelection.from_estimates(np.arange(4.0), 0.5 + 0.5 * np.eye(4))
model.fit("romano-wolf", rng=0).conf_int()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 60_000_000, resource.RLIM_INFINITY))
for reps in (10**8, 2_000_000, 1_040_000, 9999):
    try:
        print(model.fit("romano-wolf", reps=reps, rng=0).settings.reps)
    except MemoryError as error:
        print(type(error).__name__, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_under_a_cap_on_memory_too_many_draws_get_an_error_with_a_remedy():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    *refusals, small = done.stdout.splitlines()
    assert len(refusals) == 3, done.stderr
    for refusal in refusals:
        assert refusal.startswith("TooLargeError")
        assert "ulimit -v" in refusal
        assert "Lower reps" in refusal
    assert "would need 6.40 GB" in refusals[0]
    assert "ran out of memory" in refusals[2]  # the draws themselves fit, but the test does not
    assert small == "9999"


@pytest.mark.parametrize("scheme", ["wild", "wild-null"])
def test_leaving_out_an_effect_changes_no_other_draw(scheme):
    # The second fit has firms that the first lacks, and they still take their weights.
    fits = [ols(DATA[DATA.firm >= 5], "y1", "firm"), ols(DATA, "y2", "firm")]
    source, df = DrawSource(PostSelection(fits, "d")._effects), np.full(2, np.inf)
    some, whole = (
        source.draws(scheme, 99, "rademacher", 3, None, df, 0.0, wanted).tvalues
        for wanted in (np.array([True, False]), None)
    )
    np.testing.assert_allclose(some[:, 0], whole[:, 0], rtol=1e-12)
    assert not some[1:, 1].any() and whole[1:, 1].all()


@pytest.mark.parametrize("cluster", ["firm", None])
def test_imposing_another_null_is_subtracting_it_from_the_outcome(cluster):
    def tested(model, **options):
        res = model.fit("rw", bootstrap="wild-null", reps=499, rng=1, **options)
        return selection_of(res).draws.tvalues, res.summary_frame().adjusted_pvalue

    def model(data):
        return PostSelection([ols(data, y, cluster) for y in ("y1", "y2")], "d")

    given = model(DATA)
    at_zero = tested(given)
    shifted = model(DATA.assign(y1=DATA.y1 - 0.7 * DATA.d, y2=DATA.y2 + 0.2 * DATA.d))
    for found, expected in zip(tested(given, null=[0.7, -0.2]), tested(shifted), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)
    assert not np.allclose(at_zero[0][1:], tested(shifted)[0][1:])
    np.testing.assert_array_equal(tested(given)[0], at_zero[0])
