"""Every supported model, fitted under each covariance its library offers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import linearmodels as lm
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import AbsorbingLS

from tests.stacking.designs import as_panel, pyfixest

COMMON = ("classical", "robust", "cluster", "two-way")
STATSMODELS = (*COMMON, "HC0", "HC2", "HC3", "HAC", "panel HAC", "Driscoll-Kraay")
# In 6.0 this covariance averages over entities, which differs in an unbalanced panel.
AUTOCORRELATED = ("panel HAC",) if tuple(map(int, lm.__version__.split(".")[:2])) >= (7, 1) else ()
PANEL = (*COMMON, *AUTOCORRELATED, "Driscoll-Kraay")
FIXEST = (*COMMON, "panel HAC", "Driscoll-Kraay")


def statsmodels_options(data, cov):
    kind, keywords = {
        "classical": ("nonrobust", None),
        "robust": ("HC1", None),
        "cluster": ("cluster", {"groups": data.state}),
        "two-way": ("cluster", {"groups": data[["state", "year"]].to_numpy()}),
        "HAC": ("HAC", {"maxlags": 3, "use_correction": True}),
        "panel HAC": ("hac-panel", {"maxlags": 2, "groups": data.firm.to_numpy()}),
        "Driscoll-Kraay": ("hac-groupsum", {"maxlags": 2, "time": (data.year - 2000).to_numpy()}),
    }.get(cov, (cov, None))
    return {"cov_type": kind, "cov_kwds": keywords}


def by_entity(data):
    """Two crossed clusterings that are constant within firms, as means and differences need."""
    return data[["state"]].assign(industry=data.firm % 13)


def linearmodels_options(data, cov):
    if cov == "two-way by entity":
        return {"cov_type": "clustered", "clusters": by_entity(data)}
    return {
        "classical": {"cov_type": "unadjusted"},
        "robust": {"cov_type": "robust"},
        "cluster": {"cov_type": "clustered", "clusters": data.state},
        "two-way": {"cov_type": "clustered", "clusters": data[["state", "year"]]},
        "HAC": {"cov_type": "kernel", "bandwidth": 3},
        "panel HAC": {"cov_type": "autocorrelated", "bandwidth": 2},
        "Driscoll-Kraay": {"cov_type": "kernel", "bandwidth": 2},
    }[cov]


def fixest_options(cov):
    lags = {"lag": 2, "time_id": "year", "panel_id": "firm"}
    return {
        "classical": {"vcov": "iid"},
        "robust": {"vcov": "hetero"},
        "cluster": {"vcov": {"CRV1": "state"}},
        "two-way": {"vcov": {"CRV1": "state+year"}},
        "panel HAC": {"vcov": "NW", "vcov_kwargs": lags},
        "Driscoll-Kraay": {"vcov": "DK", "vcov_kwargs": lags},
    }.get(cov, {"vcov": cov})


@dataclass(frozen=True)
class Model:
    """``build(data, outcome, covariance)`` fits a model with regressors d and x."""

    build: Callable
    covariances: tuple[str, ...]
    scheme: str
    outcome: str = "y"

    def fit(self, data, number, cov):
        outcome = f"{self.outcome}{number}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the libraries' remarks on dropped rows and the like
            return self.build(data.dropna(subset=outcome), outcome, cov)


def statsmodels(constructor, columns=None, fit=None, **fixed):
    def build(data, y, cov):
        arrays = {argument: data[name] for argument, name in (columns or {}).items()}
        model = constructor(f"{y} ~ d + x", data, **arrays, **fixed)
        return model.fit(**statsmodels_options(data, cov), **(fit or {}))

    return build


def panel(constructor, constant=True, weighted=False, other=None, fit=None, **effects):
    def build(data, y, cov):
        data = as_panel(data).assign(const=1.0)
        extra = {"weights": data.w} if weighted else {}
        if other:
            extra["other_effects"] = data[other]
        regressors = data[["const", "d", "x"] if constant else ["d", "x"]]
        model = constructor(data[y], regressors, **extra, **effects)
        return model.fit(**linearmodels_options(data, cov), **(fit or {}))

    return build


def instrumented(constructor, formula="1 + x + [d ~ z + z2]", weighted=False, **fit):
    def build(data, y, cov):
        weights = data.w if weighted else None
        model = constructor.from_formula(f"{y} ~ {formula}", data, weights=weights)
        return model.fit(**linearmodels_options(data, cov), **fit)

    return build


def absorbing(effects, weighted=False, slopes=False, **fit):
    def build(data, y, cov):
        absorb = data[effects].astype("category")
        model = AbsorbingLS(
            data[y],
            data.assign(const=1.0)[["const", "d", "x"]],
            absorb=absorb,
            interactions=pd.concat([data.sector.astype("category"), data.z2], axis=1)
            if slopes
            else None,
            weights=data.w if weighted else None,
        )
        tight = {"atol": 1e-14, "btol": 1e-14, "conlim": 1e14}
        if not (weighted or slopes):
            tight = {"residualize_method": "dummy"}
        options = linearmodels_options(data, cov)
        return model.fit(**options, **fit, absorb_options=tight, use_cache=False)

    return build


def fixest(function, right, **fixed):
    def build(data, y, cov):
        pf = pyfixest()
        tight = {} if function == "feglm" else {"demeaner": pf.MapDemeaner(fixef_tol=1e-13)}
        options = fixest_options(cov) | fixed | tight
        return getattr(pf, function)(f"{y} ~ {right}", data, **options)

    return build


QUIET = {"disp": 0}
MODELS = {
    "OLS": Model(statsmodels(smf.ols), STATSMODELS, "wild"),
    "WLS": Model(statsmodels(smf.wls, {"weights": "w"}), STATSMODELS, "wild"),
    "GLM with variance weights and an offset": Model(
        statsmodels(smf.glm, {"var_weights": "w", "offset": "z2"}, family=sm.families.Poisson()),
        STATSMODELS,
        "score",
        "c",
    ),
    "GLM with frequency weights": Model(
        statsmodels(smf.glm, {"freq_weights": "repeats"}, family=sm.families.Binomial()),
        COMMON,
        "score",
        "b",
    ),
    "Gaussian GLM": Model(statsmodels(smf.glm), COMMON, "score"),
    "Logit": Model(statsmodels(smf.logit, fit=QUIET), STATSMODELS, "score", "b"),
    "Probit": Model(statsmodels(smf.probit, fit=QUIET), STATSMODELS, "score", "b"),
    "Poisson": Model(statsmodels(smf.poisson, {"exposure": "w"}, QUIET), STATSMODELS, "score", "c"),
    "NegativeBinomial": Model(
        statsmodels(smf.negativebinomial, {"offset": "z2"}, QUIET), (*COMMON, "HAC"), "score", "c"
    ),
    "PooledOLS": Model(panel(lm.PooledOLS, weighted=True), PANEL, "wild"),
    "PanelOLS, entity": Model(panel(lm.PanelOLS, entity_effects=True), PANEL, "wild"),
    "PanelOLS, time": Model(
        panel(lm.PanelOLS, constant=False, time_effects=True, fit={"debiased": False}),
        COMMON,
        "wild",
    ),
    "PanelOLS, weighted two-way": Model(
        panel(lm.PanelOLS, weighted=True, entity_effects=True, time_effects=True), PANEL, "wild"
    ),
    "PanelOLS, other effects": Model(
        panel(lm.PanelOLS, other="sector", entity_effects=True, fit={"use_lsdv": True}),
        COMMON,
        "wild",
    ),
    "FirstDifferenceOLS": Model(
        panel(lm.FirstDifferenceOLS, constant=False),
        (*PANEL[:3], "two-way by entity", *PANEL[4:]),
        "wild",
    ),
    "BetweenOLS": Model(panel(lm.BetweenOLS), (*COMMON[:3], "two-way by entity"), "wild"),
    "RandomEffects": Model(panel(lm.RandomEffects), PANEL, "score"),
    "IV2SLS": Model(instrumented(lm.IV2SLS, weighted=True), (*COMMON, "HAC"), "score"),
    "IV2SLS without instruments": Model(
        instrumented(lm.IV2SLS, "1 + d + x", debiased=True), (*COMMON, "HAC"), "wild"
    ),
    "IVLIML": Model(instrumented(lm.IVLIML, debiased=True), (*COMMON, "HAC"), "score"),
    "IVGMM": Model(instrumented(lm.IVGMM, debiased=True), (*COMMON[:3], "HAC"), "score"),
    "AbsorbingLS": Model(absorbing(["firm", "year"]), (*COMMON, "HAC"), "wild"),
    "AbsorbingLS, debiased": Model(absorbing(["firm"], debiased=True), COMMON, "wild"),
    "AbsorbingLS, weights and slopes": Model(absorbing(["firm"], True, True), COMMON[:3], "wild"),
    "feols": Model(fixest("feols", "d + x"), (*FIXEST, "HC2", "HC3"), "wild"),
    "feols, three effects": Model(
        fixest("feols", "d + x | firm + year + sector", weights="w"), FIXEST, "wild"
    ),
    "feols, instrumented": Model(
        fixest("feols", "x | firm | d ~ z + z2", weights="w"), COMMON, "score"
    ),
    "fepois": Model(fixest("fepois", "d + x | firm"), FIXEST, "score", "c"),
    "feglm": Model(fixest("feglm", "d + x", family="logit"), FIXEST, "score", "b"),
}
CELLS = [(name, cov) for name, model in MODELS.items() for cov in model.covariances]


def reported(result):
    """The estimates, standard errors and p-values that a result itself shows."""
    if hasattr(result, "tidy"):
        return result.coef(), result.se(), result.pvalue()
    errors = result.std_errors if hasattr(result, "std_errors") else result.bse
    return result.params, errors, result.pvalues
