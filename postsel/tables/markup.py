"""Text in a table: literal unless it is wrapped in `Latex`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# Control characters, the line and paragraph separators, and what XML forbids.
_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+")


@dataclass(frozen=True)
class Latex:
    r"""Raw LaTeX for a label, caption or note. Any other text is printed literally.

    Parameters
    ----------
    source : str
        Goes into LaTeX output unchanged.
    text : str, optional
        Stands in for it in the other formats and in plots. Defaults to ``source``.

    Examples
    --------
    >>> str(Latex(r"$\beta_1$", "beta 1"))
    'beta 1'
    """

    source: str
    text: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.source, str) or not isinstance(self.text, str | None):
            raise TypeError(f"Latex takes strings; got {self.source!r} and {self.text!r}.")

    def __str__(self) -> str:
        return one_line(self.source if self.text is None else self.text)


@dataclass(frozen=True)
class Phrase:
    """Literal and raw pieces in a row, kept apart until a renderer escapes the literal ones."""

    parts: tuple["Text", ...]

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


class Shortened(str):
    """A name as it prints. CSV, which programs read, keeps the ``original``."""

    original: str

    @classmethod
    def of(cls, text: str, original: str) -> "Shortened":
        """``text`` in place of ``original``."""
        shortened = cls(text)
        shortened.original = original
        return shortened


Text = str | Latex | Phrase


def in_full(text: Text) -> str:
    """Plain text in which no name is shortened."""
    if isinstance(text, Phrase):
        return "".join(map(in_full, text.parts))
    return text.original if isinstance(text, Shortened) else str(text)


def one_line(text: str) -> str:
    """Replace line breaks and other control characters with a space."""
    return _BREAKS.sub(" ", text)


def to_text(value: object) -> Text:
    """Any label as text."""
    return value if isinstance(value, Latex | Phrase) else one_line(str(value)).strip()


def phrase(*parts: Text) -> Phrase:
    """Put pieces of text one after another."""
    return Phrase(parts)


def one_title(titles: Sequence[Text]) -> Phrase | None:
    """The title of a panel that stands under others, if there are any."""
    return join(": ", titles) if titles else None


def join(separator: str, parts: Iterable[Text]) -> Phrase:
    """Like `str.join`, leaving out empty parts."""
    pieces = [piece for part in parts if part != "" for piece in (separator, part)]
    return Phrase(tuple(pieces[1:]))
