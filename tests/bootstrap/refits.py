"""What a literal bootstrap needs: the weights behind a seed, and each library's residuals."""

from dataclasses import replace

import numpy as np

from postsel.bootstrap import variances
from postsel.bootstrap.layout import UnitLayout
from postsel.bootstrap.multiplier import MultiplierBootstrap, MultiplierStream, choose_scheme
from postsel.bootstrap.weights import Multipliers


def multiplier_draws(joint, n_tested, scheme, reps, weights, seed, n_jobs=None):
    """The draws for the first ``n_tested`` coefficients of ``joint``, outside any model."""
    effects = replace(joint, n_tested=n_tested)
    bootstrap = MultiplierBootstrap(effects, choose_scheme(effects, scheme))
    return MultiplierStream(bootstrap, weights, reps, seed).first(reps, n_jobs)


def weights_of(kind, n_units, reps, seed):
    """A row per draw and a column per unit."""
    multipliers = Multipliers(kind, n_units, seed)
    batches = map(multipliers.batch, range(-(-reps // multipliers.batch_size)))
    return np.hstack([batch.of(np.arange(n_units)) for batch in batches]).T[:reps]


def residuals_of(result):
    """In the outcome's own units, whatever the weights."""
    if hasattr(result, "tidy"):
        return result.resid()
    if type(result.model).__name__ == "AbsorbingLS":
        weights = result.model.weights.ndarray[:, 0]
        return result.wresids.to_numpy() / np.sqrt(weights)
    return np.asarray(result.resids if hasattr(result, "resids") else result.resid)


def row_weights(joint, kind, reps, seed):
    """For each fit, the weight that each of its rows gets in each draw."""
    layout = UnitLayout.of(joint)
    weights = weights_of(kind, layout.n_units, reps, seed)
    return [weights[:, block.units] for block in layout.blocks]


def each_form(monkeypatch, clustered):
    """Make the wild bootstrap use each way of evaluating a variance in turn."""
    yield "chosen"
    for form in ["expanded", "residual"] + ["tabulated"] * clustered:
        monkeypatch.setattr(variances, "_cheapest_form", lambda *_, form=form: form)
        yield form
