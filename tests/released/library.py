"""Calls of the public interface. Each case returns named frames."""

from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, PanelOLS
from scipy.stats import norm

import postsel
from postsel import Permutation, PostSelection, StepDown, StepUp
from tests.released import samples
from tests.released.samples import OUTCOMES, trial

SETTINGS = [
    "method",
    "rule",
    "controls",
    "level",
    "uses_level",
    "alternatives",
    "condition",
    "critical_values",
    "covariance",
    "bootstrap",
    "reps",
    "seed",
    "small_sample",
    "overlap",
]
ARMS = ["cash", "training"]
GAP = {"gap": {"cash": 1, "training": -1}}
ACROSS = {"gap": {("y1", "cash"): 1, ("y3", "cash"): -1}}
CASES = {}


def errors(data, cluster):
    if cluster is None:
        return {"cov_type": "HC1"}
    return {"cov_type": "cluster", "cov_kwds": {"groups": data[cluster]}}


@cache
def ols(terms, cluster=None, rows=None):
    data = trial().iloc[:rows]
    return [smf.ols(f"{y} ~ {terms}", data).fit(**errors(data, cluster)) for y in OUTCOMES]


def clustered(params="cash", rows=None, **options):
    return PostSelection(ols("cash + training + x", "village", rows), params, **options)


def unclustered(rows=None):
    return PostSelection(ols("offer + x", None, rows), "offer")


def weighted():
    data = trial()
    models = [smf.wls(f"{y} ~ cash + x", data, weights=data.weight) for y in OUTCOMES]
    return PostSelection([model.fit(**errors(data, "village")) for model in models], "cash")


def absorbed(cluster="village"):
    data = trial().set_index(["person", "year"])
    groups = {"cov_type": "clustered", "clusters": data[cluster]} if cluster else {}
    formula = "{} ~ offer + x + EntityEffects + TimeEffects"
    models = [PanelOLS.from_formula(formula.format(y), data) for y in OUTCOMES]
    return PostSelection([m.fit(**groups or {"cov_type": "robust"}) for m in models], "offer")


def instrumented():
    data = trial()
    models = [IV2SLS.from_formula(f"{y} ~ 1 + x + [takeup ~ offer]", data) for y in OUTCOMES]
    fits = [model.fit(cov_type="clustered", clusters=data.village) for model in models]
    return PostSelection(fits, "takeup")


def logit(cluster=None, frequencies=None):
    data = trial()
    options = {"family": sm.families.Binomial(), "freq_weights": data.get(frequencies)}
    models = [smf.glm(f"high_{y} ~ offer + x", data, **options) for y in OUTCOMES]
    return PostSelection(
        [m.fit(**errors(data, cluster) if cluster else {}) for m in models], "offer"
    )


def overlapping():
    fits = [smf.ols(f"{y} ~ cash + x", trial()).fit() for y in ("y1", "gappy")]
    return PostSelection(fits, "cash", groups="village", data=trial(), scale=[2.0, 0.5])


def large():
    """So many rows that their number sets how many draws come from each seed."""
    data = pd.concat([trial()] * 25, ignore_index=True)
    return PostSelection(smf.ols("y3 ~ offer", data).fit(cov_type="HC1"), "offer")


def given(**options):
    return PostSelection.from_estimates(*samples.estimates(), **options)


def alphas(**options):
    return postsel.fund_alphas(*samples.funds(), risk_free="safe", **options)


def settings(result):
    values = {name: getattr(result.settings, name) for name in SETTINGS}
    return pd.Series(values, dtype=object).to_frame("value")


def draws(result):
    """A few draws from first to last, and a sum that any change of value or order moves."""
    frame = result.bootstrap_tvalues
    waves = np.cos(np.arange(len(frame)))
    kept = frame.iloc[np.linspace(0, len(frame) - 1, 4).astype(int)]
    return pd.concat([kept, (waves @ frame / len(frame) ** 0.5).to_frame("checksum").T])


def figures(model, method, intervals, options):
    result = model().fit(method, **options)
    frames = {"summary": result.summary_frame(**intervals), "settings": settings(result)}
    if result.bootstrap_tvalues is not None:
        frames["draws"] = draws(result)
    return frames


def case(name, model, method="romano-wolf", intervals=None, **options):
    CASES[name] = partial(
        figures, model, method, intervals or {}, {"reps": 299, "rng": 7} | options
    )


for scheme in ("wild", "wild-null", "score"):
    for weights in ("rademacher", "webb", "mammen", "normal"):
        case(f"bootstrap-{scheme}-{weights}", clustered, bootstrap=scheme, weights=weights)
    for name, model in {
        "unclustered": unclustered,
        "weighted": weighted,
        "absorbed": absorbed,
        "absorbed-unclustered": partial(absorbed, None),
        "overlapping": overlapping,
        "contrast-within": partial(clustered, ["cash", GAP]),
        "contrast-across": partial(clustered, ["cash", ACROSS]),
    }.items():
        case(f"bootstrap-{scheme}-{name}", model, bootstrap=scheme)
    case(f"bootstrap-{scheme}-enumerated", partial(clustered, rows=92), bootstrap=scheme)
    case(f"bootstrap-{scheme}-batches", clustered, bootstrap=scheme, reps=2500)
for weights in ("rademacher", "webb", "mammen", "normal"):
    case(f"bootstrap-frequencies-{weights}", partial(logit, None, "people"), weights=weights)
case("bootstrap-frequencies-clustered", partial(logit, "village", "people"))
case("bootstrap-auto-logit", partial(logit, "village"))
case("bootstrap-auto-instruments", instrumented)
case("bootstrap-auto-batches-webb", unclustered, weights="webb", reps=2500)
for weights in ("rademacher", "webb"):
    case(f"bootstrap-large-{weights}", large, weights=weights)
case("bootstrap-gaussian-normal", given, reps=2500)
case("bootstrap-gaussian-df", partial(given, df=20), reps=2500)
case("bootstrap-gaussian-mixed-df", partial(given, df=[10, 20, 40, np.inf] * 2))
case("bootstrap-gaussian-fits", clustered, bootstrap="gaussian", use_t=True)
case("bootstrap-supplied", partial(given, draws=np.random.RandomState(3).normal(size=(200, 8))))

case("permutation-rows", unclustered, bootstrap=Permutation("offer"), reps=999)
case("permutation-rows-strata", unclustered, bootstrap=Permutation("offer", "village"))
case("permutation-clusters", clustered, bootstrap=Permutation(ARMS), reps=999)
case(
    "permutation-clusters-strata",
    partial(clustered, [*ARMS, GAP]),
    "westfall-young",
    bootstrap=Permutation(ARMS, "district"),
)
case("permutation-weighted", weighted, bootstrap=Permutation("cash"))
case("permutation-absorbed", partial(absorbed, None), bootstrap=Permutation("offer"))
case("permutation-enumerated", partial(clustered, rows=92), bootstrap=Permutation(ARMS), reps=999)
case(
    "permutation-enumerated-strata",
    partial(unclustered, 12),
    bootstrap=Permutation("offer", "person"),
)

for method in [
    "none",
    "bonferroni",
    "sidak",
    "holm",
    "holm-sidak",
    "lehmann-romano",
    "simes-hochberg",
    "fdr_bh",
    "fdr_by",
    "fdr_tsbky",
    "romano-wolf",
    "westfall-young",
    "wald",
]:
    case(f"rule-{method}", given, method, gamma=0.3)
case("rule-step-down", given, StepDown(lambda left, level: norm.isf(level / (2 * len(left)))))
case("rule-step-up", given, StepUp.from_levels(lambda j, m, level: level * j / m, name="Own"))
for method in ("holm", "fdr_bh", "romano-wolf"):
    for event in ("superset", "individual", ["a", "b"]):
        name = event if isinstance(event, str) else "listed"
        case(f"event-{name}-{method}", given, method, condition=event)
case("sides-greater", partial(given, df=30), "holm", alternative="greater", level=0.1)
case("sides-less", given, alternative="less")
case("sides-mixed", given, "fdr_bh", alternative=["greater", "less", "two-sided", "greater"] * 2)
for method in ("holm", "romano-wolf"):
    case(f"families-{method}", partial(given, families={"A": [*"ace"], "B": [*"bdfgh"]}), method)
case("targets-estimates", partial(given, targets=["h", {"mean": {"a": 0.5, "c": 0.5}}]), "holm")
case("targets-fits", partial(clustered, targets=["training", ACROSS]))
case("targets-pretest", partial(clustered, "x", targets="cash"), "wald")

for name, intervals in {
    "joint": {"alpha": 0.1, "joint": True},
    "shortest": {"shape": "shortest"},
    "hybrid": {"kind": "hybrid"},
    "hybrid-shortest": {"kind": "hybrid", "shape": "shortest", "band_alpha": 0.01},
    "simultaneous": {"kind": "simultaneous"},
    "fcr": {"kind": "fcr"},
}.items():
    case(f"interval-{name}", given, "fdr_bh" if name == "fcr" else "holm", intervals)

for name, model, method, options in (
    ("equal", clustered, "holm", {}),
    ("superset", clustered, "fdr_bh", {"condition": "superset"}),
    ("individual", clustered, "romano-wolf", {"condition": "individual"}),
    ("greater", clustered, "holm", {"condition": "individual", "alternative": "greater"}),
    ("unclustered", unclustered, "holm", {}),
    ("absorbed", absorbed, "holm", {}),
    ("targets", partial(clustered, targets=ACROSS), "holm", {}),
    ("estimates", partial(given, df=25), "holm", {"condition": "individual"}),
):
    case(f"student-{name}", model, method, small_sample=True, **options)

for cov_type in ("sample", "poet", "poet-diagonal"):
    case(f"funds-{cov_type}", partial(alphas, cov_type=cov_type), "holm", alternative="greater")


def members():
    model = clustered([*ARMS, GAP], families={"main": ["y1", "y2"], "other": ["y3"]})
    result = model.fit("romano-wolf", reps=299, rng=7)
    series = ("params", "pvalues", "selected", "adjusted_pvalues", "families", "nobs")
    return {
        **{name: getattr(result, name).to_frame() for name in series},
        **{name: getattr(model, name).to_frame() for name in ("estimates", "bse", "tvalues")},
        **{f"support {name}": pd.DataFrame(ends) for name, ends in result.support.items()},
        "cov": model.cov,
        "conf_int": result.conf_int(0.1),
        "unconditional": result.unconditional_frame(0.1, True),
        "diagnostics": result.diagnostics(),
        "simulation_error": result.simulation_error().iloc[:0],
    }


def stacked():
    effects = postsel.stack([*ols("offer + x")[:2], ols("offer")[2]], "offer")
    return {"params": effects.params.to_frame(), "cov": effects.cov_params()}


def cluster_diagnostics(model):
    return {"clusters": model().cluster_diagnostics()}


CASES |= {"members": members, "stack": stacked}
CASES["diagnostics-holm"] = lambda: {"diagnostics": given().fit("holm").diagnostics(0.1)}
for name, model in {
    "clustered": partial(clustered, ["cash", GAP]),
    "unclustered": unclustered,
    "absorbed": absorbed,
    "instruments": instrumented,
    "logit": partial(logit, "village"),
}.items():
    CASES[f"diagnostics-clusters-{name}"] = partial(cluster_diagnostics, model)
