"""Run a plan: the one way from flags, files and keywords to a result."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd

from postsel.analysis import outputs
from postsel.analysis.job import Job, check_test, fit_arguments
from postsel.analysis.keys import OPTIONS
from postsel.analysis.labels import typed_labels
from postsel.analysis.plan import Plan, read_plan
from postsel.effects.naming import parts
from postsel.errors import Argument, Key, Message, Note, PostSelectionWarning, warn
from postsel.inference.named import origins
from postsel.model import load
from postsel.results import PostSelectionResults
from postsel.tables.presentation import Place, Presentation
from postsel.tables.table import Table
from postsel.util.frames import as_pandas
from postsel.util.memory import explain_memory
from postsel.util.tasks import one_display

if TYPE_CHECKING:
    import polars

# What exported estimates call the parts of a place.
_FIELDS = {"equation": "outcome", "coefficient": "treatment"}


def prepare(plan: Plan, command: str = "run", frame: pd.DataFrame | None = None) -> Job:
    """A plan's model, before any test. `fit_arguments` then gives the test."""
    check_test(plan)
    if command == "estimates":
        from postsel.analysis import estimates

        return estimates.prepare(plan)
    from postsel.analysis import assembly

    return assembly.prepare(plan, frame)


def _presentation(job: Job, result: PostSelectionResults) -> Presentation:
    places = job.places
    if not places:
        names = [list(map(str, parts(origin.row))) for origin in origins(result)]
        places = [Place(outcome=":".join(name[:-1]), treatment=name[-1]) for name in names]
    elif "family" in job.headings and not any(job.families) and result.families is not None:
        titled = zip(places, result.families, strict=False)  # targets come last, and have none
        places = [*(p._replace(family=t) for p, t in titled), *places[len(result.families) :]]
    columns = {heading: _FIELDS.get(heading, heading) for heading in job.headings}
    return Presentation(
        tuple(places), columns, job.titles, tuple(job.notes), order=tuple(job.order)
    )


@explain_memory("The job", Message("Run fewer ", Key("outcomes"), " at a time, or fewer rows."))
def carry_out(
    plan: Plan, command: str = "run", frame: pd.DataFrame | None = None
) -> tuple[PostSelectionResults, Table]:
    """The result and its table. The files that the plan names are written, all or none."""
    outputs.check_outputs(plan)
    with plan.blame(), one_display():
        if command == "table":
            result = load(plan.files[0])
            clustered = bool(result.model.cluster_diagnostics()["clusters"].notna().any())
        else:
            job = prepare(plan, command, frame)
            result, clustered = job.model.fit(**fit_arguments(job, plan)), job.clustered
            result.presentation = _presentation(job, result)
        known = result.presentation.labels
        unknown = {k: text for k, text in typed_labels(plan, known).items() if k not in known}
        result.presentation = outputs.restyled(result.presentation, plan)
        table = outputs.table_of(result, unknown)
        outputs.write(result, table, plan, clustered)
    return result, table


def _keyword(piece: str | Argument) -> str | Argument:
    """An argument of the library under the name that `run` has for it."""
    if isinstance(piece, str) or piece.key not in OPTIONS:
        return piece
    return Key("if_" if piece.key == "if" else piece.key, piece.value)


@contextmanager
def _in_keywords() -> Iterator[None]:
    """Make errors and warnings advise keywords that `run` has."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except (ValueError, TypeError) as error:
        if error.args and isinstance(error.args[0], Message):
            error.args = (Message(*map(_keyword, Message(error).pieces)),)
        raise
    finally:
        for one in {str(each.message): each for each in caught}.values():
            if one.category in (PostSelectionWarning, Note):
                warn(*map(_keyword, Message(one.message).pieces), category=one.category)
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def run(
    plan: str | os.PathLike[str] | Mapping[str, object] | None = None,
    data: "str | os.PathLike[str] | pd.DataFrame | polars.DataFrame | None" = None,
    **keys: object,
) -> PostSelectionResults:
    """Run a plan: fit its regressions, test them, and correct the significant effects.

    This is ``postsel run``, with that command's defaults. It writes the files that the plan
    names, and prints nothing.

    Parameters
    ----------
    plan : path or dict, optional
        A TOML file, whose paths are relative to it, or a dict of the same keys.
    data : DataFrame or path, optional
        The data, in place of the plan's own: a pandas or polars frame, or a file.
    **keys
        Keys of a plan, which take the place of those at its top. ``if_`` stands for ``if``.

    Returns
    -------
    PostSelectionResults
        With the plan's labels, notes and options, which its tables and plots then use.

    Examples
    --------
    >>> result = run(
    ...     data="example:card", outcomes=["lwage"], treatment="educ", instruments="nearc4",
    ...     controls=["exper", "black"], if_="south == 0", method="holm",
    ... )  # doctest: +SKIP
    """
    with _in_keywords():
        is_file = data is None or isinstance(data, str | os.PathLike)
        read = read_plan(plan, {"data": data, **keys} if is_file else keys)
        if is_file:
            return carry_out(read)[0]
        return carry_out(read, frame=as_pandas(data, "data"))[0]
