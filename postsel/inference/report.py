"""A selection in words: the settings that tables state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from postsel.errors import listing
from postsel.inference.cautions.base import Caution
from postsel.inference.events import CONDITIONS
from postsel.inference.events.ranking import Top
from postsel.inference.selection import FamilyTest, Selection
from postsel.inference.settings import BY_FAMILY, Settings
from postsel.rules import UNTESTED
from postsel.util.arrays import Floats, Ints

T = TypeVar("T")


def _null_laws(df: Floats) -> str:
    finite = df[np.isfinite(df)]
    if not finite.size:
        return "normal"
    least, most = (f"{value:,.10g}" for value in (finite.min(), finite.max()))
    student = f"Student's t ({least if least == most else f'{least} to {most}'} df)"
    return student if finite.size == df.size else f"normal or {student}, by fit"


def _critical_values(tests: Sequence[FamilyTest]) -> str:
    sources = [test.family.procedure.describe(test.request) for test in tests]
    df = [test.request.nulls.df for test, own in zip(tests, sources, strict=True) if not own]
    return ", ".join(dict.fromkeys(own or _null_laws(np.concatenate(df)) for own in sources))


def _shared(values: list[T], otherwise: T) -> T:
    return values[0] if len(set(values)) == 1 else otherwise


def settings_of(
    selection: Selection, tests: Sequence[FamilyTest], members: Ints, notes: tuple[str, ...]
) -> Settings:
    """Of the effects at ``members``, which these tests cover unless they are untested."""
    options, covariance = selection.options, selection.effects.covariance
    families = [test.family for test in tests]
    draws = selection.draws if any(f.procedure.needs_draws for f in families) else None
    rules = [(f.method, f.procedure) for f in families] or [UNTESTED]
    controls = [own.controls and own.controls.format(gamma=options.gamma) for _, own in rules]
    top = _shared([f.top for f in families], None)
    return Settings(
        method=_shared([method for method, _ in rules], BY_FAMILY),
        rule=_shared([procedure.name for _, procedure in rules], BY_FAMILY),
        controls=_shared(controls, None),
        level=_shared([f.level for f in families], math.nan),
        uses_level=any(test.family.procedure.uses_level(test.request) for test in tests),
        alternatives=tuple(options.alternatives[i] for i in members),
        condition=_shared([f.condition.name for f in families] or ["none"], BY_FAMILY),
        critical_values=_critical_values(tests) or _null_laws(options.df[members]),
        covariance=str(covariance),
        bootstrap=draws.description if draws else None,
        reps=draws.reps if draws else None,
        seed=draws.seed if draws else None,
        small_sample=options.small_sample,
        overlap=covariance.overlap,
        cautions=notes,
        null=tuple(options.null[members].tolist()),
        top=top.count if top else None,
        order=top.order if top else None,
        weak_iv=options.weak_iv,
    )


def describe(selection: Selection, cautions: Sequence[Caution]) -> Settings:
    """The record of how a result was obtained."""
    effects = selection.effects
    sentences = ("".join(c.note(listing(effects.names[c.effects], most=3))) for c in cautions)
    notes = tuple(filter(None, sentences))
    by_family = {
        name: settings_of(
            selection,
            [test for test in selection.tests if test.family.name == name],
            np.flatnonzero(effects.families == code),
            notes,
        )
        for code, name in enumerate(effects.family_names)
    }
    whole = settings_of(selection, selection.tests, np.arange(effects.n_tested), notes)
    return replace(whole, by_family=by_family)


def event_words(settings: Settings) -> tuple[str, str]:
    """A tested family's event: as a sentence of its own, and as it follows "valid, given"."""
    top = Top(settings.top, settings.order) if settings.top and settings.order else None
    return CONDITIONS[settings.condition].words(top)
