"""The shortcuts for integer labels and for fits that share most rows, against sets."""

import numpy as np
import pandas as pd
import pytest

from postsel.matching.labels import common_codes, overlaps


@pytest.mark.parametrize(("span", "fits"), [(60, 3), (10**12, 3), (10**4, 40)])
def test_codes_are_ranks_and_overlaps_are_intersections(span, fits):
    rng = np.random.default_rng(0)
    labels = [rng.choice(span, rng.integers(1, 50), replace=False) - 20 for _ in range(fits)]
    ranks = {label: rank for rank, label in enumerate(sorted({*np.concatenate(labels)}))}
    codes = common_codes([pd.Index(own) for own in labels])
    assert [own.tolist() for own in codes] == [[ranks[n] for n in own] for own in labels]
    assert overlaps(codes).tolist() == [[len({*a} & {*b}) for a in labels] for b in labels]
