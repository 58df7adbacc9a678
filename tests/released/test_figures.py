"""The same seed and number of draws give what release 0.2.0 gave, on simulated data.

Frames may gain columns. Left out, as free to be corrected or improved: weighted CR2, degrees of
freedom when N - K < G - 1, IV with absorbed effects nested in clusters, control means,
``reps="auto"``, the values of simulation errors, notes and warnings.
"""

import json
import re

import pytest

from tests.released.record import CASES, FIGURES, as_lists

RELEASED = dict(map(json.loads, FIGURES.read_text().splitlines()))


def tolerance(case, frame, column):
    if frame == "draws":
        return {"rel": 1e-9, "abs": 1e-9}
    if "student" in case and ("conditional" in column or "corrected" in column):
        return {"rel": 1e-5, "abs": 1e-7}
    return {"rel": 1e-7, "abs": 1e-10}


def as_numbers(cells):
    """One cell of text, such as "30 and 24" clusters, makes text of a whole column."""
    return [float(c) if isinstance(c, str) and re.fullmatch(r"-?\d+\.\d+", c) else c for c in cells]


@pytest.mark.parametrize("case", RELEASED | CASES)
def test_case(case):
    frames = CASES[case]()
    assert list(frames) == list(RELEASED[case])
    for frame, released in RELEASED[case].items():
        found = as_lists(frames[frame])
        assert [column for column in found if column in released] == list(released), frame
        for column, values in released.items():
            close = tolerance(case, frame, column)
            expected = [
                pytest.approx(v, **close) if isinstance(v, float) else v for v in as_numbers(values)
            ]
            assert as_numbers(found[column]) == expected, (frame, column)
