import pytest

from tests.tables import examples

maketables = pytest.importorskip("maketables", reason="needs the maketables extra")


def test_etable_shows_conditional_figures_and_the_test():
    result = examples.with_target()
    table = maketables.ETable([result], coef_fmt="b:.4f [ci90l:.4f, ci95u:.4f]")
    cells = {label[-1]: value for label, value in table.df.iloc[:, 0].items()}
    lower, upper = result.conf_int(0.1).loc["Earnings", "lower"], result.conf_int().iloc[0, 1]
    assert cells["Earnings"] == f"{result.params['Earnings']:.4f} [{lower:.4f}, {upper:.4f}]"
    assert "Commute time (not tested)" in cells
    assert (cells["Test"], cells["Effects tested"]) == ("Holm, two-sided", "3")


def test_no_standard_error_is_passed_off_as_conditional():
    assert maketables.ETable([examples.fitted()], coef_fmt="se").df.iloc[0, 0] == "-"


def test_word_and_typst():
    table = maketables.ETable([examples.many(), examples.nothing_significant()])
    assert "Earnings, North, Low" in table.make(type="typst")
    cells = [cell.text for row in table.make(type="docx").tables[0].rows for cell in row.cells]
    assert {"Earnings, North, Low", "No effect is significant"} <= set(cells)
