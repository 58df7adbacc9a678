"""The automatic notes, which say what a table shows and how it was obtained."""

from collections.abc import Sequence
from dataclasses import replace

from postsel.tables.content import Content
from postsel.tables.markup import Text, join, to_text
from postsel.tables.notes import cautions, full, short
from postsel.tables.notes.short import Brevity
from postsel.tables.notes.subject import Subject
from postsel.tables.presentation import presentation_of
from postsel.util.checks import check_flag

MOST_WORDS = 70
_WORDS_PER_TEST = 25  # beyond the first, where families are tested differently
# Cautions always stay. To make room, the method is put tersely and explanations go on screen.
_WORDINGS = (
    (Brevity.USUAL, True),
    (Brevity.TERSE, True),
    (Brevity.USUAL, False),
    (Brevity.TERSE, False),
    (Brevity.WITHOUT_DRAWS, False),
)


def check_auto_notes(value: object) -> str | None:
    """Which automatic notes to write: ``short``, ``full`` or None."""
    if not isinstance(value, str):
        return "short" if check_flag(value, "auto_notes") else None
    if value.strip().lower() != "full":
        raise TypeError(f'auto_notes must be True, False or "full"; got {value!r}.')
    return "full"


def with_notes(
    content: Content, subject: Subject, length: str | None, key: Sequence[Text], marks: list[Text]
) -> Content:
    """Add the notes: a layout's own ``key``, the method, its ``marks``, and any cautions."""
    if length is None:
        return content
    is_full = length == "full"
    found, long = [cautions.from_fit(subject)], cautions.Remark([])
    if subject.corrected:
        found += [cautions.collapsed(subject), cautions.simulation_noise(subject)]
        long = cautions.long_interval(subject, is_full)
    last = [*short.nulls(subject), *short.untested(subject)]
    if marks:
        last.append(join(" ", marks))
    last += [note for each in found for note in each.notes]
    explanations = full.mixed_alternatives(subject) + long.notes
    most = MOST_WORDS + _WORDS_PER_TEST * max(len(subject.tests.entries) - 1, 0)
    for brevity, explained in _WORDINGS:
        notes = [*key, *_method(subject, is_full, brevity), *last]
        if explained:
            notes += explanations
        if is_full or len(subject.entries) > 1 or _word_count(notes) <= most:
            break
    hints = [str(note) for note in explanations if not explained]
    if brevity is Brevity.WITHOUT_DRAWS and not subject.states_test:
        hints += short.draws(subject)
    hints += [caution.hint for caution in (*found, long) if caution.hint]
    planned = subject.each_note(lambda entry: map(to_text, presentation_of(entry.result).notes))
    return replace(content, notes=(*planned, *notes), hints=tuple(hints))


def _method(subject: Subject, is_full: bool, brevity: Brevity) -> list[Text]:
    if is_full:
        test, findings = (
            [full.procedure(subject)] if subject.tests.entries else [],
            full.findings(subject),
        )
    else:
        test = [*short.independence(subject), *short.test(subject, brevity)]
        findings = short.guarantee(subject, brevity is not Brevity.USUAL)
    return ([] if subject.states_test else test) + (findings if subject.corrected else [])


def _word_count(notes: Sequence[Text]) -> int:
    return sum(len(str(note).split()) for note in notes)
