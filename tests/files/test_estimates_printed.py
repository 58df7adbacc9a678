"""Invented tables, typed in as journals print them."""

from functools import partial

import numpy as np
import pytest

from postsel.errors import PostSelectionWarning
from postsel.files.content import InputError
from tests.files.exports import read_files

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::postsel.errors.Note"),
]

NOTE = "Robust standard errors in parentheses. * p<0.05\n"
BENEATH = """\
Table 2. Effects of the programme
,Wage,Hours
,(1),(2)
Cash,0.210**,−0.050
,(0.080),(0.040)
Training,–0.310***,0.120†
,(0.100),(0.070)
Controls,Yes,No
Observations,"1,204",980
R-squared,0.21,0.08
"""
WITH_PVALUES = BENEATH.replace("0),(0.040)\n", "0),(0.040)\n,[0.012],[<0.001]\n")
BESIDE = """\
,Wage,,Hours,
Cash,0.21**,(0.08),-0.05,(0.04)
Training,-0.31***,(0.1),0.12+,(0.07)
"""
ONE_CELL = BESIDE.replace(",(", " (").replace(",,Hours,", ",Hours")
TABLES = {
    "beneath": BENEATH + NOTE,
    "p-values in brackets": WITH_PVALUES + "Standard errors in parentheses; p-values in brackets",
    "intervals": BENEATH.replace("40)\n", '40)\n,"[0.05, 0.37]","[−0.13, 0.03]"\n') + NOTE,
    "square brackets": BENEATH.replace("(0", "[0").replace("0)", "0]") + "S.E. in brackets\n",
    "British brackets": BENEATH + "Standard errors, clustered by town, are in brackets.\n",
    "labelled errors": BENEATH.replace(",(0.080)", "s.e.,(0.080)").replace(",(0.1", "SE,(0.1"),
    "stars on the errors": BENEATH.replace("0.210**", "0.210").replace("80)", "80)**") + NOTE,
    "beside": BESIDE + NOTE,
    "one cell": ONE_CELL + NOTE,
    "LaTeX's stars": ONE_CELL.replace("***", "$^{***}$").replace("-", "$-$") + NOTE,
    "two rows of heads": BESIDE.replace("Hours,\n", "Hours,\n,coef.,s.e.,coef.,s.e.\n"),
    "plain pairs": BESIDE.replace("Hours,\n", "Hours,\n,b,se,b,se\n").translate({40: "", 41: ""}),
    "decimal commas": BESIDE.replace(",", ";").replace(".", ",") + NOTE,
    "tabs": BENEATH.replace('"1,204"', "1204").replace(",", "\t") + NOTE,
    "spaces": BENEATH.replace('"1,204"', "1204").replace(",", "  ").replace("**", "∗∗") + NOTE,
    "spaces, beside": ONE_CELL.replace(",", " ") + NOTE,
    "workbook": [[row.split(",") for row in (BESIDE + NOTE).splitlines()]],
}
RIGHT = {
    "Wage:Cash": (0.21, 0.08),
    "Hours:Cash": (-0.05, 0.04),
    "Wage:Training": (-0.31, 0.1),
    "Hours:Training": (0.12, 0.07),
}


@pytest.fixture
def read(tmp_path):
    return partial(read_files, tmp_path, independent=True)


def figures(found):
    pairs = np.column_stack([found.values, np.sqrt(found.cov.diagonal())]).round(9)
    return dict(zip(found.names, map(tuple, pairs.tolist()), strict=True))


@pytest.mark.parametrize("layout", TABLES)
def test_each_way_of_printing_gives_the_same_figures(read, layout):
    assert figures(read(TABLES[layout])) == RIGHT


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("outcome,estimate,se\nA,0.21**,(0.08)\nB,-0.05,(0.04)\n", ["A", "B"]),
        ("year,estimate,se\n-1,0.21,0.08\n2,-0.05,0.04\n", ["-1", "2"]),
        ("year,N,estimate,se,p\nse,90,0.21,(0.08),0.01\nt,80,-0.05,(0.04),0.2\n", ["se", "t"]),
        ("Year 1 0.21 ** (0.08)\nYear 2 −0.05 (0.04)\nSEs in parentheses\n", ["Year 1", "Year 2"]),
        (",2019,2020\nA,0.21,-0.05\n,(0.08),(0.04)\n" + NOTE, ["2019:A", "2020:A"]),
        (",y,z\nA,0.21,-0.05\n,(0.08),(0.04)\n" + NOTE, ["y:A", "z:A"]),
        ("Men\nA,0.21,(0.08)\nWomen\nA,-0.05,(0.04)\n" + NOTE, ["Men:A", "Women:A"]),
        (
            ",a,b\n,(1),(2)\nA,0.21,\n,(0.08),\nN,90,80\n,(3),(4)\n,c,d\nA,,-0.05\n,,(0.04)\n"
            + NOTE,
            ["a:A", "d:A"],
        ),
        ("# of children,0.21,(0.08)\nB,-0.05,(0.04)\n" + NOTE, ["# of children", "B"]),
    ],
)
def test_names_of_rows_columns_and_panels(read, table, names):
    assert figures(read(table)) == dict(zip(names, [(0.21, 0.08), (-0.05, 0.04)], strict=True))


@pytest.mark.parametrize(
    "table",
    [
        "A,0.50**,(2.50)\nB,-0.30,(−1.50)\nt statistics in parentheses\n",
        "A,0.50**,[2.50]\nB,-0.30,[1.50]\nIn brackets are absolute z-statistics.\n",
        "A,0.5,(2.5)\nB,-0.3,(-1.5)\nt-values based on robust standard errors in parentheses\n",
        "name,alpha,t-stat\nA,0.5,2.5\nB,-0.3,-1.5\n",
    ],
)
def test_stated_t_statistics_give_the_errors(read, table):
    assert figures(read(table)) == {"A": (0.5, 0.2), "B": (-0.3, 0.2)}


def test_parentheses_that_nothing_explains_may_be_t_statistics(read):
    with pytest.warns(PostSelectionWarning, match="read as standard errors, but .* t-statistics"):
        assert figures(read(BENEATH)) == RIGHT


def test_ratios_are_pointed_out(read):
    with pytest.warns(PostSelectionWarning, match="give its logarithm"):
        read(",Odds ratio\nCash,1.21\n,(0.08)\n" + NOTE)


def test_rounding_is_bounded_from_the_printed_figures(read):
    found = read("A,0.21,(0.08)\nB,0.05,(0.04)\n" + NOTE)
    assert found.t_rounding[0] == pytest.approx(0.215 / 0.075 - 0.21 / 0.08, rel=0.07)
    found = read("A,0.200,(0.100)\n" + NOTE)
    assert found.t_rounding[0] == pytest.approx(0.2005 / 0.0995 - 2, rel=0.01)


REFUSED = {
    "line 2: -1.5 in parentheses is negative, so it may be a t": "A,0.5,(2.5)\nB,-0.3,(-1.5)\n",
    "too large for the stars": "A,0.50**,(2.50)\nB,0.30,(1.50)\n",
    "too small for an estimate without stars": "A,5.1**,(0.01)\nB,3.2,(0.14)\n",
    "P-values and intervals do not suffice": "A,0.5,(0.01)\nB,0.3,(0.14)\np-values in parentheses",
    "line 2: se is negative. A spreadsheet": "name,estimate,se\nA,0.21,-0.08\n",
    "If it is a negative estimate, write a minus": "name,estimate,se\nA,(0.21),(0.08)\n",
    "line 5: .* has no estimate before or above": BENEATH.replace("−0.050", ""),
    "second such figure": BENEATH.replace("−0.050", "(0.050)"),
    "line 4: '0.2l0' is not a figure": BENEATH.replace("0.210**", "0.2l0"),
    "line 3: this row has no name": ",Wage\nCash,0.21\n,-0.08\n",
    "Start each row with its name": "Wage,Hours\n0.21,0.05\n(0.08),(0.04)\n",
    "spaces do not show": "Cash 0.21 0.05\n(0.08) (0.04)\nTraining 0.31\n(0.10)\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_unclear_tables_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])
