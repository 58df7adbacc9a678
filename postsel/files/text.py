"""Decode text, a block at a time."""

import codecs
import io
import re
from collections.abc import Iterator

from postsel.errors import Key, Message
from postsel.files.content import InputError
from postsel.files.formats import File

BLOCK = 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is no text encoding."""
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(
            Message(f"{encoding!r} is no encoding. Try ", Key("encoding", "cp1252"), " or utf-8.")
        ) from None


def as_western(text: str) -> tuple[str, bool]:
    """Text whose bytes that were not UTF-8 are read as Windows-1252, and whether it had any."""
    text, count = _UNDECODED.subn(_western, text)
    return text, bool(count)


def _western(match: re.Match[str]) -> str:
    """Different bytes stay different, even those that the code page lacks."""
    codes = match[0].encode("utf-8", "surrogateescape")
    return "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in codes)


class Text:
    """A text file. ``assumed_code_page`` says whether one was needed for what has been read."""

    def __init__(self, file: File, encoding: str | None) -> None:
        check_encoding(encoding)
        with file.open() as stream:
            start = stream.read(4)
        encoding = next((n for mark, n in _BYTE_ORDER_MARKS if start.startswith(mark)), encoding)
        if encoding is None and b"\x00" in start[:2]:
            encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
        self.place, self._file, self._encoding = str(file.path), file, encoding
        self.assumed_code_page = False
        head = next(self._decoded(), "")[:10_000]
        if len(re.findall("[\x00-\x08]", head[:1000])) > len(head[:1000]) / 100 + 1:
            raise InputError(f"{self.place} is not a text file. Save the table as 'CSV UTF-8'.")
        # esttab writes ="0.12", so that Excel leaves the cell as it is.
        self._guarded = bool(re.search('(?m)^="', head))

    def _decoded(self) -> Iterator[str]:
        errors = "strict" if self._encoding else "surrogateescape"
        try:
            with io.TextIOWrapper(self._file.open(), self._encoding or "utf-8", errors) as stream:
                while block := stream.read(BLOCK) + stream.readline():
                    if not block.isascii():
                        block, assumed = as_western(block)
                        self.assumed_code_page |= assumed
                    yield block.replace("\ufeff", "").replace("\u200b", "")
        except UnicodeError as error:
            raise InputError(
                f"{self.place} is damaged, or not text in {self._encoding}."
            ) from error

    def blocks(self) -> Iterator[bytes]:
        """Runs of whole lines in UTF-8, each line ending in LF."""
        for text in self._decoded():
            block = text.encode().replace(b"\x00", b"").replace(b"\x1a", b"")
            if self._guarded:
                block = re.sub(rb'(?m)(^|[,;\t])="', rb'\1"', block)
            yield block if block.endswith(b"\n") else block + b"\n"
