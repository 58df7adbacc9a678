"""Under options drawn at random, each figure of a table's CSV has the right row and column."""

import csv
import io
import math
import random
import re
from functools import cache

import pytest

import postsel
from postsel.effects.naming import parts
from tests.tables import trial

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")

OUTCOMES, ARMS, SAMPLES = list(trial.OUTCOMES.values()), ["cash", "training"], ["All", "Women"]
GAP = "gap"
# The column of summary_frame that each heading in a CSV stands for.
USUAL = {"estimate": "estimate", "coef": "estimate", "std err": "std_err", "t": "tvalue"}
USUAL |= {"lower": "lower", "upper": "upper", "p": "pvalue"}
USUAL |= dict.fromkeys(["adjusted p", "adj. p", "joint p", "q"], "adjusted_pvalue")
CORRECTED = re.compile(r"\b(corrected|conditional|hybrid|simultaneous)\b", re.IGNORECASE)
LINES = ["se", "usual interval", "unadjusted p", "p", "corrected", "interval"]


@cache
def regress(outcome, sample):
    column = {title: name for name, title in trial.OUTCOMES.items()}[outcome]
    return trial.regress(column, trial.data().female >= (sample == "Women"))


@cache
def model(outcomes, samples, families, gap):
    fits = {(y, sample): regress(y, sample) for y in outcomes for sample in samples}
    contrast = {GAP: {"cash": 1, "training": -1}}
    rows = [*ARMS, GAP] if gap == "tested" else ARMS
    names = [(*fit, row) for fit in fits for row in rows]
    groups, several = {}, len(fits) > 1
    for name in names if families is not None else ():
        groups.setdefault(f"Family {name[families]}", []).append(name if several else name[2])
    targets = None
    if gap == "target":
        targets = {(*fit, GAP): {(fit, "cash"): 1, (fit, "training"): -1} for fit in fits}
        targets = targets if several else contrast
    params = [*ARMS, contrast] if gap == "tested" else ARMS
    found = postsel.PostSelection(fits, params, targets=targets, families=groups or None)
    return found, list(groups)


def random_result(rng):
    outcomes, samples = tuple(OUTCOMES[: rng.randint(1, 3)]), tuple(SAMPLES[: rng.randint(1, 2)])
    gap = rng.choice([None, "tested", "target"])
    effects, families = model(outcomes, samples, rng.choice([None, 0, 1, 2]), gap)

    def each(*values):
        by_family = families and rng.random() < 0.6
        return {f: rng.choice(values) for f in families} if by_family else rng.choice(values)

    method = each("holm", "none", "fdr_tsbky", "untested", "holm" if gap == "tested" else "wald")
    options = {"null": rng.choice([0, 0, 0.01])}
    options["top"] = None if "untested" in str(method) else each(None, None, 1, 2)
    if gap != "target":
        conditions = ["equal", "superset", "individual"]
        options["condition"] = each(*conditions, *["rank"] * (options["top"] in (1, 2)))
    if "wald" not in str(method):
        options["alternative"] = rng.choice(["two-sided", "greater"])
    return effects.fit(method, **options), list(samples)


def random_table(rng, result, samples, intervals):
    options = intervals | {"significant_only": rng.random() < 0.2}
    options |= {"sort": rng.choice([None, "p", "size", "name"])}
    options |= {"auto_notes": rng.choice([True, "full"])}
    build = rng.choice([postsel.regression_table] * 4 + [postsel.summary_col, type(result).summary])
    if build is postsel.summary_col:
        options["rows"] = rng.choice(["effects", "results"])
    elif build is postsel.regression_table:
        options |= {"one_line": rng.random() < 0.5, "transpose": rng.choice([None, True, False])}
        options["specifications"] = rng.choice([None, samples])
        options["stars_from"] = rng.choice(["adjusted", "unadjusted"])
        if rng.random() < 0.4:
            options["lines"] = ["estimate", *rng.sample(LINES, 3)]
    return build(result, **options), options


def figures(table):
    """Each number, with the labels of its row and then the headings of its column."""
    header, *rows = csv.reader(io.StringIO(table.as_csv(notes=False)), quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        first = next((i for i, cell in enumerate(row) if not isinstance(cell, str)), 0)
        labels = [part for cell in row[:first] for part in cell.split(" / ")]
        for heading, cell in zip(header, row, strict=True):
            if not isinstance(cell, str):
                yield labels, heading.split(" / "), cell


def statistic(words, outcome, sample):
    """A fit's figure that these words name, from its data; None if they name an effect's."""
    data, text = regress(outcome, sample).model.data.frame, " | ".join(words)
    if found := re.search(r"\b(N|Observations|Clusters)\b", text):
        return data.village.nunique() if found[0] == "Clusters" else len(data)
    if not re.search("[Mm]ean|SD", text):
        return None
    arm = next((arm for arm in ARMS if re.search(rf"(?<!Family )\b{arm}\b", text)), None)
    rows = data[data.cash + data.training == 0] if "Control" in text else data[data[arm] == 1]
    values = rows[regress(outcome, sample).model.endog_names]
    is_sd = "sd" in words or ("SD" in text and "mean" not in words)
    return values.std() if is_sd else values.mean()


def check(table, frame, kind, samples):
    """The figures of ``frame`` that the table has, which must be where they belong."""
    seen = set()
    for labels, headings, value in figures(table):
        words = [*labels, *headings]
        if any(word.startswith("Joint p") for word in words):
            assert value in frame.adjusted_pvalue.to_numpy()
            continue
        outcomes, own = ([x for x in names if x in words] for names in (OUTCOMES, samples))
        outcomes = outcomes or (frame.index.unique(0) if frame.index.nlevels > 1 else OUTCOMES[:1])
        if statistic(words, outcomes[0], samples[0]) is not None:
            for fit in ((y, sample) for y in outcomes for sample in own or samples):
                assert value == pytest.approx(statistic(words, *fit)), words
            continue
        (name,) = (name for name in frame.index if set(parts(name)) <= set(words))
        column = USUAL[CORRECTED.sub("", headings[-1]).strip()]
        if CORRECTED.search(" ".join(headings)) and "Unconditional" not in headings:
            column = f"{kind}_{column}"
        assert value == frame.loc[name, column], words
        seen.add((name, column))
    return seen


@pytest.mark.parametrize("seed", range(25))
def test_each_figure_stands_under_its_own_row_and_column(seed):
    rng = random.Random(seed)
    result, samples = random_result(rng)
    intervals = {"kind": rng.choice(["conditional"] * 3 + ["hybrid", "simultaneous"])}
    intervals["joint"] = rng.random() < 0.3
    try:
        frame = result.summary_frame(**intervals)
    except ValueError as error:
        if "exclude one another" not in str(error):
            raise
        intervals["kind"] = "conditional"
        frame = result.summary_frame(**intervals)
    lower = f"{intervals['kind']}_lower"
    for _ in range(3):
        table, options = random_table(rng, result, samples, intervals)
        seen = check(table, frame, intervals["kind"], samples)
        if not options["significant_only"]:
            assert {(name, "estimate") for name in frame.index} <= seen
        if "lines" not in options:
            corrected = frame[frame.tested & ~frame[lower].map(math.isnan)]
            assert {(name, lower) for name in corrected.index} <= seen
