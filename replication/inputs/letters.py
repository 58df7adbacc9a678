"""The microdata of Karlan and List (2007): one row per fundraising letter."""

from pathlib import Path

import pandas as pd

from replication.inputs.records import read_records

_COMPLETE = ("treatment", "ratio", "gave", "amount", "amountchange")
_POLITICS = ("red0", "redcty", "bluecty")
_RATIO_LABELS = {"control": "0", "1:1": "1", "2:1": "2", "3:1": "3"}


def read_letters(path: Path) -> pd.DataFrame:
    """Read the CSV file of List, Shaikh and Xu, or the Stata file of the Dataverse."""
    records = read_records(path, _COMPLETE + _POLITICS, labels={"ratio": _RATIO_LABELS})
    letters = records.frame
    records.require_filled(*_COMPLETE)
    for column in ("treatment", "gave", *_POLITICS):
        records.require_codes(column, (0, 1))
    records.require_codes("ratio", (0, 1, 2, 3))
    records.refuse(
        (letters["ratio"] > 0) != (letters["treatment"] == 1),
        "ratio must be 0 for a control letter and 1, 2 or 3 for a treated one.",
    )
    records.refuse(
        (letters["amount"] > 0) != (letters["gave"] == 1),
        "gave must be 1 exactly when amount is positive.",
    )
    return letters.reset_index(drop=True)
