"""Whatever its coefficients are called, an export is read rightly or refused."""

import numpy as np
import pytest

from postsel.files.content import InputError
from tests.files.exports import LAYOUTS, Known, read_files

pytestmark = pytest.mark.filterwarnings("error")

HEADS = ["y1", "r1", "b", "x", "se", "estimate", "coef", "V1", "V2", "N", "eform", "term", "out"]
WORDS = ["treat", "_cons", "(Intercept)", "food_cons", "female:treat", "year::-3", "year::3", "1|2"]
WORDS += ["2.arm#c.age", "log(a, b)", "größe", "a b", "a;b", "o.age", "yes", "Inf", "x_1", "x1"]
NUMBERS = ["1", "2", "3", "0", "-1", "2020", "0.25", "1e3", "5%", "NA", "[1]"]
EQUATIONS = ["wage", "y1", "y2", "b", "se", "treat", "1", "2", "3"]


def invent(rng, pool):
    equations = rng.choice(EQUATIONS, rng.integers(0, 3), replace=False).tolist() or [""]
    terms = rng.choice(pool, rng.integers(1, 5), replace=False).tolist()
    return simulate(rng, equations, terms)


def simulate(rng, equations, terms):
    size = len(equations) * len(terms)
    root = rng.normal(size=(size, size + 2))
    cov = (root @ root.T / 50).round(9)
    return Known(equations, terms, rng.normal(size=size).round(9).tolist(), cov.tolist())


def is_read(folder, known, layout):
    try:
        found = read_files(folder, *LAYOUTS[layout](known))
    except InputError:
        return False
    # The command refuses to test a coefficient that has no estimate.
    given = ~np.isnan(found.values)
    assert found.values[given].tolist() == np.array(known.b)[given].tolist()
    assert (found.names, found.cov.tolist()) == (known.names, known.V)
    return given.all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_awkward_names_are_read_rightly_or_refused(tmp_path, layout):
    rng = np.random.default_rng(list(layout.encode()))
    pools = [HEADS, WORDS, NUMBERS, HEADS + WORDS + NUMBERS] * 2
    read = [is_read(tmp_path, invent(rng, pool), layout) for pool in pools]
    assert np.mean(read) >= 0.5


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_coefficient_may_have_the_name_of_the_estimates(tmp_path, layout):
    terms = ["treat", "y1", "b", "x", "estimate", "se", "V1"]
    assert is_read(tmp_path, simulate(np.random.default_rng(0), [""], terms), layout)
