"""Open a file, tell its format and decode its text."""

import codecs
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
_FROM_R = "an R file. Export the data with write.csv() or haven::write_dta()"
_FOREIGN = {
    ".rds": _FROM_R,
    ".rda": _FROM_R,
    ".rdata": _FROM_R,
    ".sav": "an SPSS file. Save it as .dta or .csv",
    ".sas7bdat": "a SAS file. Export it as .dta or .csv",
}


class InputError(ValueError):
    """A file cannot be used; the message says where, why and what to do."""


class TextColumnError(InputError):
    """A column that is to hold numbers has none."""

    column: str


@dataclass(frozen=True)
class Reading:
    """What the user states about a file. None leaves it to be found out."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    missing: tuple[float, ...] = ()


def read_content(path: Path) -> tuple[str, bytes]:
    """The format (text, workbook, stata or parquet) and the bytes, out of any zip or gzip."""
    if path.suffix.lower() in _FOREIGN:
        raise InputError(f"{path} is {_FOREIGN[path.suffix.lower()]}.")
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "xl/workbook.xml" in archive.namelist():
                return "workbook", content
            if len(archive.namelist()) == 1:
                content = archive.read(archive.namelist()[0])
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path} is an archive, or a workbook that is locked or in another format than .xlsx. "
            "Save the table as .xlsx or 'CSV UTF-8'."
        )
    if content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        return "stata", content
    return "parquet" if content[:4] == content[-4:] == b"PAR1" else "text", content


def as_utf8(content: bytes, path: Path, encoding: str | None) -> tuple[bytes, bool]:
    """Text as UTF-8 whose lines end in LF or CRLF, and whether a code page had to be assumed."""
    encoding = next((n for mark, n in _BYTE_ORDER_MARKS if content.startswith(mark)), encoding)
    if encoding is None and b"\x00" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    assumed = 0
    if encoding or not content.isascii():
        try:
            text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
        except LookupError:
            raise InputError(f"{encoding!r} is no encoding. Try cp1252 or utf-8.") from None
        except UnicodeError as error:
            raise InputError(f"{path} is damaged, or not text in {encoding}.") from error
        text, assumed = _UNDECODED.subn(_western, text)
        content = text.replace("\ufeff", "").replace("\u200b", "").encode()
    if len(re.findall(rb"[\x00-\x08]", content[:1000])) > len(content[:1000]) / 100 + 1:
        raise InputError(f"{path} is not a text file. Save the table as 'CSV UTF-8'.")
    if b"\r" in content:
        content = re.sub(rb"\r(?!\n)", b"\n", content)
    for stray in (b"\x00", b"\x1a"):
        if stray in content:
            content = content.replace(stray, b"")
    if re.search(rb'(?m)^="', content[:10_000]):
        # esttab writes ="0.12", so that Excel leaves the cell as it is.
        content = re.sub(rb'(?m)(^|[,;\t])="', rb'\1"', content)
    return content, bool(assumed)


def _western(match: re.Match[str]) -> str:
    """Bytes that are not UTF-8, read as Windows-1252; different bytes stay different."""
    codes = match[0].encode("utf-8", "surrogateescape")
    return "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in codes)


def tidy(cell: object) -> str:
    """A cell as text, with one spelling for its accents and its spaces."""
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())
