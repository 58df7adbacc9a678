import math

import numpy as np
import pytest

from postsel.tables.numbers import UNICODE, format_coverage, format_number, format_pvalue


@pytest.mark.parametrize(
    ("value", "digits", "std_err", "expected"),
    [
        (-0.0004, 3, 0.01, "0.000"),
        (-0.0, 2, 1, "0.00"),
        (-0.0006, 3, 0.01, "-0.001"),
        (12.6, 0, 3, "13"),
        (0.00123, 3, 0.0004, "0.00123"),
        (3.21e-9, 3, 1e-9, "3.21e-09"),
        (-4.5678e9, 3, 1, "-4.57e+09"),
        (12_345_678, 3, 2000, "1.23457e+07"),
        (math.inf, 3, 1, "inf"),
        (-math.inf, 3, 1, "-inf"),
    ],
)
def test_numbers_print_sensibly(value, digits, std_err, expected):
    assert format_number(value, digits, std_err) == expected


def test_printed_numbers_are_close_at_any_scale_and_zero_has_no_sign():
    rng = np.random.default_rng(0)
    for _ in range(5000):
        std_err = 10 ** rng.uniform(-15, 15)
        value = std_err * rng.normal() * 10 ** rng.uniform(-3, 3)
        text = format_number(value, int(rng.integers(0, 9)), std_err)
        assert abs(float(text) - value) <= std_err
        assert text.startswith("-") == (float(text) < 0)


def test_nan_is_never_printed():
    with pytest.raises(ValueError, match="NaN"):
        format_number(math.nan, 3)


def test_pvalues_are_never_zero_or_coarse():
    assert [format_pvalue(p, 1) for p in (0, 0.0009, 0.049)] == ["<0.001", "<0.001", "0.049"]


def test_coverage_is_not_rounded_to_another_level():
    printed = [format_coverage(alpha) for alpha in (0.1, 0.025, 0.07, 1e-7)]
    assert printed == ["90%", "97.5%", "93%", "99.99999%"]


def test_typography_tells_a_dash_from_a_minus():
    assert UNICODE.apply("-") == "–"
    assert UNICODE.apply("(-inf, -1.50e-07)") == "(−∞, −1.50e−7)"
