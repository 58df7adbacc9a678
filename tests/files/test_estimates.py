"""Exported estimates, in invented files that are laid out as each exporter does it."""

import re
from functools import partial

import numpy as np
import pytest

from postsel.errors import Note
from postsel.files.content import InputError
from postsel.files.exported.names import intercepts
from postsel.files.exported.record import rounding_error
from tests.files.exports import read_files

NAMES = ["wage:treat", "wage:_cons", "hours:treat"]
B = [0.31, 2.1, -0.12]
V = [[0.01, -0.004, 0.005], [-0.004, 0.009, -0.002], [0.005, -0.002, 0.0144]]

R_COV = """\
"","wage:treat","wage:_cons","hours:treat"
"wage:treat",0.01,-0.004,0.005
"wage:_cons",-0.004,0.009,-0.002
"hours:treat",0.005,-0.002,0.0144
"""
R_COEF = '"","x"\n"hours:treat",-0.12\n"wage:treat",0.31\n"wage:_cons",2.1\n'
R_BOTH = """\
"","estimate","wage:treat","wage:_cons","hours:treat"
"wage:treat",0.31,0.01,-0.004,0.005
"wage:_cons",2.1,-0.004,0.009,-0.002
"hours:treat",-0.12,0.005,-0.002,0.0144
"""
R_TABLE = f",{','.join(NAMES)}\nb,.31,2.1,-.12\nse,.1,.095,.12\ndf,.,.,.\neform,0,0,0\n"
MAT2TXT = """\
Joint estimates
|y1|wage:treat|wage:_cons|hours:treat|
wage:treat|       .31|       .01|     -.004|      .005|
wage:_cons|       2.1|     -.004|      .009|     -.002|
hours:treat|      -.12|      .005|     -.002|     .0144|
Invented figures
""".replace("|", "\t")
ESTOUT_COV = """\
|V||
|wage:treat|wage:_cons|hours:treat
wage|||
treat|.01|-.004|.005
_cons|-.004|.009|-.002
hours|||
treat|.005|-.002|.0144
""".replace("|", "\t")
ESTOUT_COEF = """\
|.
|b/se
wage|
treat|.31
|.1
_cons|2.1
|.0948683
hours|
treat|-.12
|.12
N|240
""".replace("|", "\t")
ESTTAB_TABLE = """\
="",="(1)"
="",=""
="wage",=""
="treat",="0.310**"
="",="(3.10)"

="_cons",="2.100***"
="",="(22.14)"

="hours",=""
="treat",="-0.120"
="",="(-1.00)"

="N",="240"
="t statistics in parentheses"
="* p<0.05, ** p<0.01, *** p<0.001"
"""
ESTTAB_COV = "".join(
    ",".join(f'="{cell}"' for cell in line.split("\t")) + "\n" for line in ESTOUT_COV.splitlines()
)
PUTEXCEL = [
    [None, None, None, "wage", None, "hours"],
    [None, None, "y1", "treat", "_cons", "treat"],
    ["wage", "treat", B[0], *V[0]],
    [None, "_cons", B[1], *V[1]],
    ["hours", "treat", B[2], *V[2]],
]
LAYOUTS = {
    "write.csv": [R_BOTH],
    "write.csv2": [R_BOTH.replace(",", ";").replace(".", ",")],
    "write.table": [R_BOTH.replace('"",', "").replace(",", " ")],
    "two files": [R_COV, R_COEF],
    "data.frame's names": [re.sub(r":(?=.*hours:treat\"\n)", ".", R_BOTH)],
    "unnamed columns": [R_COEF, re.sub("^.*", '"","V1","V2","V3"', R_COV, count=1)],
    "no row names": [re.sub(r'(?m)^"[^"]*",', "", R_BOTH)],
    "a column per outcome": ['"","wage","hours"\n"treat",0.31,-0.12\n"_cons",2.1,7\n', R_COV],
    "estimates in the first row": [R_COV.replace("\n", '\n"y1",0.31,2.1,-0.12\n', 1)],
    "rbind": [R_COV.replace("\n", '\n"",0.31,2.1,-0.12\n', 1)],
    "names twice": [R_COV, re.sub(r'(?m)^("[^"]*",)', r"\1\1", R_COEF).replace(',"",', ',"term",')],
    "r(table)": [R_COV, R_TABLE],
    "lower triangle": [R_COEF, R_COV.replace(",-0.004,0.005", "").replace("9,-0.002", "9,.")],
    "mat2txt": [MAT2TXT],
    "mat2txt, appended": ["\t" + "\t".join(NAMES) + "\ny1\t.31\t2.1\t-.12\t\n" + ESTOUT_COV],
    "estout": [ESTOUT_COEF + ESTOUT_COV],
    "esttab": [ESTTAB_TABLE, ESTTAB_COV],
    "putexcel": [[PUTEXCEL]],
    "putexcel, two sheets": [
        [
            [[None, "wage", "wage", "hours"], [None, "treat", "_cons", "treat"], ["y1", *B]],
            [row[:2] + row[3:] for row in PUTEXCEL],
        ]
    ],
}


@pytest.fixture
def read(tmp_path):
    return partial(read_files, tmp_path)


def by_name(found):
    return dict(zip(found.names, found.values, strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_exporter_gives_the_same_estimates(read, layout):
    found = read(*LAYOUTS[layout])
    assert found.names == NAMES
    np.testing.assert_array_equal(found.values, B)
    np.testing.assert_array_equal(found.cov, V)


def test_base_omitted_and_aliased_coefficients_have_no_variance(read):
    stata = ",y1,1b.arm,2.arm,o.age\n1b.arm,0,0,0,0\n2.arm,.5,0,.04,0\no.age,0,0,0,0\n"
    in_r = ",b,1.arm,2.arm,age\n1.arm,NA,NA,NA,NA\n2.arm,.5,NA,.04,NA\nage,NA,NA,NA,NA\n"
    unnamed = "x\nNA\n.5\nNA\n", "1.arm,2.arm,age\nNA,NA,NA\nNA,.04,NA\nNA,NA,NA\n"
    for found in (read(stata), read(in_r), read(*unnamed)):
        assert found.names == ["1.arm", "2.arm", "age"]
        assert found.values[1] == 0.5
        np.testing.assert_array_equal(found.cov, np.diag([0, 0.04, 0]))


def test_names_that_are_numbers(read):
    found = read(",x\n1,.5\n-1,.25\n", ",-1,1\n-1,.04,.01\n1,.01,.09\n")
    assert by_name(found) == {"-1": 0.25, "1": 0.5}
    assert found.cov[1, 1] == 0.09


def test_standard_errors_need_a_statement_of_independence(read):
    tidy = '"","term","estimate","std.error","statistic"\n"1","a",0.5,0.2,2.5\n"2","b",1,2,0.5\n'
    with pytest.raises(InputError, match="no covariance matrix"):
        read(tidy)
    found = read(tidy, independent=True)
    assert by_name(found) == {"a": 0.5, "b": 1}
    np.testing.assert_allclose(found.cov, np.diag([0.04, 4]))


REFUSED = {
    "no one row or column of estimates": [R_COV],
    r"no one row or column of estimates with its names \('wage": [R_COV.rsplit('"hours', 1)[0]],
    "no column for 'hours:treat'": [R_COEF, re.sub(r"(?m),[^,]*$", "", R_BOTH)],
    "line 3: 'n.s.' in column 4": [R_BOTH.replace("0.009", "n.s.")],
    "line 4: the covariance with wage:treat is empty": [R_BOTH.replace("0.005", "")],
    "2 covariance matrices": [R_BOTH, R_COV],
    "different vectors": [R_BOTH, R_COEF.replace("0.31", "0.4")],
    "1.txt has exponentiated": [R_COV, R_TABLE.replace("0,0,0", "1,1,1")],
    "0.txt has exponentiated": [ESTTAB_TABLE + '="Exponentiated coefficients"\n', ESTTAB_COV],
    "has correlations": [",b,x,z\nx,.5,1,.3\nz,.2,.3,1\n"],
    "names 'treat' more than once": [re.sub(r"\w+:", "", R_BOTH)],
    "not symmetric": [R_BOTH.replace("-0.12,0.005", "-0.12,0.006")],
    "no one row or column of estimates with its names ..y1": [",treat,y1\ny1,.5,.25\n"],
    "has no names": [".5,.04,.01\n.2,.01,.09\n"],
}


@pytest.mark.parametrize("message", REFUSED)
def test_unclear_exports_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(*REFUSED[message])


def test_the_rounding_error_bounds_what_rounding_did():
    rng = np.random.default_rng(0)
    for layout in (".2f", ".4f", ".3g", ".7g"):
        exact = rng.normal(size=50) * 10.0 ** rng.integers(-3, 2, 50)
        rounded = np.array([float(format(value, layout)) for value in exact])
        share = np.abs(rounded - exact) / rounding_error(rounded)
        assert 0.8 < share.max() <= 1


def test_columns_without_a_row_are_pointed_out(read):
    with pytest.warns(Note, match="no row for the columns 'wage:_cons'"):
        found = read(re.sub(r'(?m)^"wage:_cons".*\n', "", R_BOTH))
    assert by_name(found) == {"wage:treat": 0.31, "hours:treat": -0.12}


def test_a_mark_of_omission_counts_only_without_a_variance(read):
    assert read(",b,o.age,o.sex\no.age,.5,.04,0\no.sex,0,0,0\n").names == ["o.age", "sex"]


@pytest.mark.parametrize(
    ("constants", "slopes"),
    [
        ("_cons y:_cons y._cons /cut1 /:lnsigma", "food_cons y:food_cons cons const x.cons"),
        ("(Intercept) y:(Intercept) y.(Intercept) y_(Intercept) (Intercept):2", "constant"),
        ("X.Intercept. y.X.Intercept. 1|2 low|high", "I(a|b) x_intercept"),
        ("const y:Intercept", "food_const total_const price"),
        ("wage_const hours_const", "wage_treat hours_treat"),
        ("", "food_const total_const"),
    ],
)
def test_intercepts_are_known_among_the_other_names(constants, slopes):
    assert intercepts([*constants.split(), *slopes.split()]) == set(constants.split())
