"""What changes how a figure is read, and the advice on screen that goes with it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from postsel.errors import DIAGNOSTICS, SIMULATION_ERROR, Argument, Message
from postsel.inference.diagnostics import nearest_boundary
from postsel.inference.intervals import IntervalOptions
from postsel.inference.intervals.hybrid import collapsed_length
from postsel.inference.named import cautions_of
from postsel.tables.entries import Entry, Name
from postsel.tables.markup import Text, join, phrase
from postsel.tables.notes import words
from postsel.tables.notes.subject import Subject

WIDE_RATIO = 3.0
_SHORTEST = Argument("shape", "shortest", python='shape="shortest"')
_SWAMPED = 0.5  # standard errors, from which more than the last digits are noise


class Remark(NamedTuple):
    """Notes for the manuscript, and advice that only the screen shows."""

    notes: list[Text]
    hint: str = ""


def from_fit(subject: Subject) -> Remark:
    """What `fit` found, such as a guessed matching or few clusters."""

    def notes(entry: Entry) -> Iterator[Text]:
        names = list(entry.effects)
        for caution in cautions_of(entry.result):
            if pieces := caution.note(subject.effects([names[i] for i in caution.effects])):
                yield phrase(*pieces)

    return Remark(subject.each_note(notes))


def collapsed(subject: Subject) -> Remark:
    """Hybrid intervals whose shortness is an artefact."""
    if subject.intervals.kind != "hybrid" or subject.intervals.shape == "shortest":
        return Remark([])
    least = collapsed_length(subject.intervals.alpha)

    def sentence(entry: Entry) -> Text | None:
        short = [
            name
            for name, effect in entry.effects.items()
            if effect.corrected and effect.corrected.length < least * effect.std_err
        ]
        why = " is short because of a nearby threshold, not because it is precise."
        return phrase("The hybrid interval for ", subject.effects(short), why) if short else None

    notes = subject.by_result(sentence)
    hint = Message(_SHORTEST, " keeps hybrid intervals from collapsing.")
    applies = replace(subject.intervals, shape="shortest").refusal
    return Remark(
        notes, hint if notes and not any(applies(e.selection) for e in subject.entries) else ""
    )


def simulation_noise(subject: Subject) -> Remark:
    """Corrected figures whose printed digits another seed would change."""

    def sentence(entry: Entry) -> Text | None:
        errors = {name: max(own) for name, own in entry.noise.items()}
        scales = {name: subject.scale(entry, name) for name in errors}
        noisy = {n: e / scales[n].std_err for n, e in errors.items() if scales[n].is_noisy(e)}
        if not noisy:
            return None
        # Several effects may be in different units.
        alone = len(noisy) == 1
        worst = float(f"{errors[next(iter(noisy))] if alone else max(noisy.values()):.1g}")
        size = f"{worst:,.12g}" if alone else f"up to {worst:,.12g} s.e."
        size = size if math.isfinite(worst) else "unbounded"
        which = subject.effects(list(noisy), most=1)
        # Whole numbers are never cut, so a large error leaves noise in print.
        is_cut = all(
            any(scales[name].noise) and error <= own.unit
            for name in noisy
            for own, error in zip(scales[name].steady, entry.noise[name], strict=True)
            if scales[name].is_noisy(error)
        )
        part = "Corrected figures" if max(noisy.values()) > _SWAMPED else "Last digits"
        part = "Omitted digits" if is_cut else part
        return phrase(f"{part} for ", which, f" are simulation noise (error {size}).")

    notes = subject.by_result(sentence)
    more = Message("A larger number as ", Argument("reps"), " steadies the digits; ")
    return Remark(notes, Message(more, SIMULATION_ERROR, " has their errors.") if notes else "")


def long_interval(subject: Subject, full: bool) -> Remark:
    """Why the longest corrected interval is several times the unconditional one, if it is."""
    wide = [
        (effect.length_ratio, entry, name)
        for entry in subject.entries
        for name, effect in entry.effects.items()
        if effect.length_ratio >= WIDE_RATIO
    ]
    if not wide or not subject.intervals.given_event:
        return Remark([])
    ratio, entry, name = max(wide, key=lambda item: item[0])
    if math.isinf(ratio) and entry.selection.pivot.title:
        return Remark(subject.by_result(partial(_unbounded, subject)), _shorter(subject, entry))
    distance, cause = _nearest_threshold(entry, name)
    effect = subject.effect(name)
    if len(subject.entries) > 1:
        effect = phrase(effect, " under ", subject.name([entry]))
    culprit = "" if cause == name else subject.effect(cause)
    length = "long" if math.isfinite(ratio) else "unbounded"
    if full and math.isfinite(ratio):
        length = f"{ratio:,.{int(ratio < 10)}f} times as long as the unconditional one"
    pieces: list[Text] = ["The interval for ", effect, f" is {length}"]
    if distance < 1 and any(family.top for family in entry.families):
        pieces += [" because ", culprit or "it", " comes close to changing the selection"]
    elif distance < 1 and full:
        move = f"{distance:.2g}" if distance >= 1e-3 else "less than 0.001"
        pieces.append(f": a move of {move} standard errors in its estimate would change ")
        pieces.append(join(" for ", ["the outcome of the test", culprit]))
    elif distance < 1 and len(wide) > 1 and math.isfinite(ratio):
        pieces = ["Intervals are long where an effect is near its threshold, as "]
        pieces += [culprit or subject.effect(name), " is"]
    elif distance < 1:
        pieces += [" because ", culprit or "the test", " is near its threshold"]
    notes: list[Text] = [phrase(*pieces, ".")] if full or distance < 1 else []
    return Remark(notes, _shorter(subject, entry))


def _unbounded(subject: Subject, entry: Entry) -> Text | None:
    """Under a pivot other than the Gaussian one, no threshold need be near."""
    names = [name for name, effect in entry.effects.items() if math.isinf(effect.length_ratio)]
    if not names:
        return None
    lead, verb = ("Intervals", "are") if len(names) > 1 else ("The interval", "is")
    why = f" {verb} unbounded: given the selection, the data say too little."
    return phrase(f"{lead} for ", subject.effects(names), why)


def _nearest_threshold(entry: Entry, name: Name) -> tuple[float, Name]:
    """How far an effect's statistic is from changing the event, and whose test would change."""
    selection, position = entry.selection, list(entry.effects).index(name)
    found = nearest_boundary(selection, position, selection.supports[entry.reported.index(name)])
    causes = (other for other, effect in entry.effects.items() if effect.key == found.set_by)
    return found.distance, next(causes, name)


def _shorter(subject: Subject, entry: Entry) -> str:
    advice: list[str | Argument] = []
    separable = (
        test.families[0].condition.on_the_set and test.families[0].condition.uses_test
        for test in entry.tests
        if test.reported and not words.is_joint_test(test.settings)
    )
    if any(separable) and not any(effect.is_target for effect in entry.effects.values()):
        advice += [
            "Where each effect is reported on its own, ",
            Argument("condition", "individual", python='condition="individual"'),
            " usually gives shorter intervals; choose it before seeing the results. ",
        ]
    bounded = (IntervalOptions(subject.intervals.alpha, kind=k) for k in ("hybrid", "simultaneous"))
    kind = next((each.kind for each in bounded if each.refusal(entry.selection) is None), None)
    if kind and subject.intervals.kind == "conditional":
        advice += [Argument("kind", kind, python=f'kind="{kind}"')]
        advice += [" gives intervals of bounded length. "]
    return Message(*advice, DIAGNOSTICS, " shows why an interval is long.")
