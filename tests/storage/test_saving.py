"""Saved results: all that they keep, what they leave out, and files that cannot be opened."""

import datetime
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import postsel
from postsel import storage
from postsel.files import archives
from tests.families import equicorrelation
from tests.tables import trial

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
DRAWS = {"reps": 199, "rng": 3}
BY_FAMILY = {"Work": "romano-wolf", "School": "untested"}


def supplied():
    draws = np.random.default_rng(0).normal(size=(200, 3))
    model = postsel.PostSelection.from_estimates([4, 3, 1], bse=[1, 1, 1], draws=draws, nobs=50)
    return model.fit("wy", condition=[0], alternative=["greater", "two-sided", "less"])


def planned():
    families = [
        {"title": "Training", "outcomes": ["hrsemp", {"name": "totrain", "panel": "Count"}]},
        {
            "title": "Summary",
            "outcomes": [{"name": "i", "index": ["lsales"]}],
            "method": "untested",
        },
    ]
    specifications = [{"title": "Pooled"}, {"title": "Within", "absorb": ["fcode"]}]
    keys = {"family": families, "specification": specifications, "labels": {"grant": "Grant"}}
    keys |= {"caption": "Grants", "stars": True, "notes": ["Own note."], "reps": 199}
    return postsel.run(keys, "example:jobtraining", treatment="grant", cluster="fcode")


def instrumented():
    keys = {"treatment": "educ", "instruments": "nearc4", "method": "holm", "weak_iv": True}
    return postsel.run(data="example:card", outcomes=["lwage", "KWW"], **keys)


RESULTS = {
    "planned": planned,
    "instrumented": instrumented,
    "wild": lambda: trial.model().fit("romano-wolf", **DRAWS),
    "student": lambda: trial.model().fit("holm", condition="individual", small_sample=True),
    "permuted": lambda: trial.model().fit(
        "wy", bootstrap=postsel.Permutation(["cash", "training"]), **DRAWS
    ),
    "by family": lambda: trial.model(families=trial.FAMILIES).fit(BY_FAMILY, null=0.001, **DRAWS),
    "ranked": lambda: trial.model(["cash"]).fit("wald", condition="rank", top=2, order="absolute"),
    "targets": trial.by_sex,
    "supplied": supplied,
}


def reopened(res, folder):
    res.save(folder / "result.postsel")
    return postsel.load(folder / "result.postsel")


@pytest.mark.parametrize("name", RESULTS)
def test_everything_works_as_before(name, tmp_path):
    res = RESULTS[name]()
    again = reopened(res, tmp_path)
    kinds = [
        "conditional",
        *(["hybrid", "simultaneous"] if res.settings.condition == "equal" else []),
    ]
    for call in (
        *(lambda r, kind=kind: r.summary_frame(0.1, True, kind=kind) for kind in kinds),
        lambda r: r.diagnostics(),
        lambda r: r.simulation_error(),
        lambda r: r.model.cluster_diagnostics(),
        lambda r: r.model.cov,
    ):
        pd.testing.assert_frame_equal(call(again), call(res), check_exact=True)
    assert repr(again.settings) == repr(res.settings)
    assert postsel.regression_table(again).as_latex() == postsel.regression_table(res).as_latex()
    assert str(again.summary(auto_notes="full")) == str(res.summary(auto_notes="full"))
    again.save(tmp_path / "again.postsel")
    assert (tmp_path / "again.postsel").read_bytes() == (tmp_path / "result.postsel").read_bytes()


@pytest.mark.parametrize(
    "names",
    [
        ["Доход", 'a "b"\n', "nan"],
        [1, 2.5, np.inf],
        [("a", 1), ("a", 2), ("b", True)],
        [postsel.Latex(r"$\beta$", "beta"), "b", np.str_("c")],
        pd.date_range("2020-03-28", periods=3, tz="Europe/Oslo", name="day"),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        pd.period_range("2020Q1", periods=3, freq="Q"),
        pd.interval_range(0, 3),
    ],
)
def test_names_come_back_as_they_were(names, tmp_path):
    res = postsel.PostSelection.from_estimates(
        [4, 3, 1], equicorrelation(3, 0.2), names=names
    ).fit()
    found = reopened(res, tmp_path).selected.index
    assert found.tolist() == res.selected.index.tolist() and found.names == res.selected.index.names


def test_no_part_grows_with_the_rows(tmp_path):
    trial.model().fit("romano-wolf", reps=99, rng=1).save(tmp_path / "r.postsel")
    with zipfile.ZipFile(tmp_path / "r.postsel") as archive:
        shapes = {np.load(archive.open(n)).shape for n in archive.namelist() if n.endswith(".npy")}
    assert shapes == {(9,), (9, 9), (99, 9)}
    assert (tmp_path / "r.postsel").stat().st_size < 15_000


def test_what_cannot_be_saved_is_refused_and_leaves_the_file_alone(tmp_path):
    path, model = tmp_path / "r.postsel", trial.model()
    path.write_text("before")
    with pytest.raises(ValueError, match="your own rule"):
        model.fit(postsel.StepUp.from_levels(lambda j, m, level: level * j / m)).save(path)
    with pytest.raises(TypeError, match="is a frozenset"):
        postsel.PostSelection.from_estimates([4], [[1]], names=[frozenset()]).fit().save(path)
    with pytest.raises(ValueError, match="regression_table"):
        trial.result().save(tmp_path / "table.tex")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["before"]


@pytest.fixture
def saved(tmp_path):
    RESULTS["wild"]().save(tmp_path / "r.postsel")
    return tmp_path / "r.postsel"


def rewrite(path, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members.pop("result.json"))
    edit(document, members)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"result.json": json.dumps(document), **members}.items():
            archive.writestr(name, content)


def npy(array):
    np.save(stream := io.BytesIO(), array, allow_pickle=True)
    return stream.getvalue()


@pytest.mark.parametrize(
    "edit",
    [
        lambda d, m: m.pop("0.npy"),
        lambda d, m: m.update({"0.npy": npy(np.zeros(3))}),
        lambda d, m: m.update({"0.npy": npy(np.array([print] * 9))}),
        lambda d, m: m.update({"0.npy": m["0.npy"].replace(b"(9,)", b"(99999999999,)")}),
        lambda d, m: d["result"]["options"].pop("small_sample"),
        lambda d, m: d["result"]["options"]["families"][0].update(level="low"),
        lambda d, m: d["result"]["options"]["families"][0].update(condition="os.system"),
        lambda d, m: d["result"].update(draws=None),
        lambda d, m: d.update(version=0),
    ],
)
def test_a_file_that_makes_no_sense_is_called_damaged(saved, edit):
    rewrite(saved, edit)
    with pytest.raises(ValueError, match=r"r\.postsel is damaged"):
        postsel.load(saved)


def test_a_cut_or_altered_file_is_refused_or_unharmed(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    expected, refused = postsel.load(saved).unconditional_frame(), 0
    for trial_number, at in enumerate(rng.integers(len(whole), size=60)):
        flipped = whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :]
        saved.write_bytes(whole[:at] if trial_number % 4 == 0 else flipped)
        try:
            assert postsel.load(saved).unconditional_frame().equals(expected)
        except ValueError as error:
            refused += "r.postsel" in str(error)
    assert refused > 50


def test_other_files_later_versions_and_bombs_are_told_apart(saved, monkeypatch):
    rewrite(saved, lambda d, m: d.update(version=storage.VERSION + 1, written_by="9.0"))
    with pytest.raises(ValueError, match=r"saved by postsel 9\.0.*Upgrade postsel"):
        postsel.load(saved)
    monkeypatch.setattr(archives, "MOST_BYTES", 10**6)
    rewrite(saved, lambda d, m: m.update({"0.npy": bytes(2 * 10**7)}))
    with pytest.raises(ValueError, match="expands from"):
        postsel.load(saved)
    pd.to_pickle(trial.result(), saved)
    with pytest.raises(ValueError, match="not a result that postsel saved"):
        postsel.load(saved)
