"""What each event gives an effect whenever it is reported: ``python -m tests.studies.events``.

Ten simulated effects have correlation 0.8. The first is 4 standard errors and the rest 2.5. After
two-sided Holm at 5%, the first is scored in every sample in which it is significant.
"""

import numpy as np
import pandas as pd

from postsel import PostSelection
from tests.families import equicorrelation

MEANS = np.array([4.0] + [2.5] * 9)


def study(samples):
    cov, rows = equicorrelation(10, 0.8), []
    for x in np.random.default_rng(0).multivariate_normal(MEANS, cov, samples, method="cholesky"):
        model = PostSelection.from_estimates(x, cov)
        for condition in ("equal", "individual", "superset"):
            res = model.fit(condition=condition)
            if res.selected[0]:
                lower, upper = res.conf_int().loc[0]
                rows.append((condition, lower <= MEANS[0] <= upper, res.params[0] > MEANS[0]))
    scored = pd.DataFrame(rows, columns=["condition", "coverage", "too high"])
    return scored.groupby("condition").mean()


if __name__ == "__main__":
    print(study(4000).round(3))
