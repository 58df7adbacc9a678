"""How wide text is in Computer Modern, LaTeX's default font, in ems of its 10-point cut."""

import re
import unicodedata
from functools import lru_cache

from postsel.tables.markup import Latex, Phrase, Text
from postsel.tables.numbers import Figure, Line

# In thirty-sixths of an em, from cmr10.tfm and the mathematical fonts that go with it.
_CHARACTERS = {
    10: "!',.:;[]`il|‘’ı",
    11: "fj",
    12: "- \N{NO-BREAK SPACE}",
    13: "I_",
    14.2: "()rst",
    16: "cez†",
    17: "?",
    18: "$*/0123456789\\^ago{}~–ßø",
    19: 'Jkqvxy"',
    20: "Sbdhnpu",
    22.5: "LZ",
    23.5: "Fαβγδεζηθικλμνξπρστυφχψω",
    24.5: "EP",
    26: "BCTw",
    27: "AHNRUVXY",
    28: "&+<=>@DKOQG−×≤≥±",
    30: "#%m",
    33: "M",
    37: "W",
}
_WIDTHS = {char: width / 36 for width, chars in _CHARACTERS.items() for char in chars}
_RELATION_SPACE = 10 / 18
_MARK = 0.45  # a raised star or dagger
_RAISED = 0.8
_POWER = re.compile(r"e\+?(-?)0*(\d+)")


@lru_cache(maxsize=4096)
def _characters(text: str) -> float:
    letters = (c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return sum(_WIDTHS.get(char, 1.0) for char in letters)


def _raw(source: str) -> float:
    """An estimate: a command with an argument takes no room, and any other one character's."""
    width = 0.0
    for number, part in enumerate(re.split(r"(?<!\\)\$", source)):
        if in_math := number % 2:
            width += _RELATION_SPACE * len(re.findall(r"[=<>+]|\\(in|[gl]eq?|su[bp]set)", part))
        part = re.sub(r"\\[A-Za-z]+(?=\{)|(?<!\\)[{}^_]", "", part)
        part = re.sub(r"\\[A-Za-z]+ ?", "A", part).replace("\\", "")
        width += _characters(part.replace(" ", "") if in_math else part)
    return width


def _figure(text: str) -> float:
    """Stars and daggers hang outside the figure, so that its digits stay in line."""
    if text == "-":
        return _WIDTHS["–"]
    text = text.rstrip("*†").replace("inf", "∞")
    raised = 0.0
    if power := _POWER.search(text):
        raised = _RAISED * _characters(power[1].replace("-", "−") + power[2])
        text = text.replace(power[0], "×10")
    return _characters(text.replace("-", "−")) + raised


def _item(item: Figure | Text) -> float:
    if isinstance(item, Figure):
        return _figure(item.text)
    if isinstance(item, Phrase):
        return sum(map(_item, item.parts))
    return _raw(item.source) if isinstance(item, Latex) else _characters(item)


def ems(line: Line) -> float:
    """The width of one line. Kerning makes it slightly less."""
    inner = (item.text for item in line[:-1] if isinstance(item, Figure))
    marks = sum(len(text) - len(text.rstrip("*†")) for text in inner)
    return sum(map(_item, line)) + _MARK * marks + _WIDTHS[" "] * max(len(line) - 1, 0)
