"""Tell a file's format, and take it out of its archive."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from postsel.files.archives import open_zip, read_gzip, read_member, unpacking
from postsel.files.content import InputError

_GZIP, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SIGNATURES = {
    b"<stata_dta>": "Stata",
    b"PAR1\x15": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_SUFFIXES = {".dta": "Stata", ".parquet": "Parquet"}
_UNPACK = "Unpack it yourself, and name the file that it holds."


@dataclass(frozen=True)
class File:
    """A file that can be read again and again.

    Attributes
    ----------
    format : str
        text, workbook, Stata, Parquet, SPSS, SAS or SAS transport.
    held : bytes or None
        The content, if it came out of an archive or a pipe. Any other stays on the disk.
    """

    path: Path
    format: str
    held: bytes | None = None

    def open(self) -> BinaryIO:
        """The content, from its start."""
        return _opened(self.path, self.held)


def _opened(path: Path, held: bytes | None) -> BinaryIO:
    with unpacking(path):
        return path.open("rb") if held is None else io.BytesIO(held)


def identify(path: Path) -> File:
    """The file at a path, or the one that a zip or gzip holds."""
    if path.suffix.lower() in (".rds", ".rda", ".rdata"):
        raise InputError(
            f"{path} is an R file. Export the data with write.csv() or haven::write_dta()."
        )
    with unpacking(path):
        held = None if path.is_file() else path.read_bytes()
    name = path
    with _opened(path, held) as stream:
        start = stream.read(4)
        if start.startswith(_GZIP):
            name, held = Path(path.stem), read_gzip(stream, path, _UNPACK)
        elif start == _ZIP and not _is_workbook(stream, path):
            archive = open_zip(stream, path, _UNPACK)
            # macOS adds a folder of its own to an archive.
            own = [n for n in archive.namelist() if n[-1:] != "/" and not n.startswith("__MACOSX")]
            if len(own) == 1:
                name, held = Path(own[0]), read_member(archive, own[0], path, _UNPACK)
    with _opened(path, held) as stream:
        start = stream.read(32)
        if start.startswith(_ZIP) and _is_workbook(stream, path):
            return File(path, "workbook", held)
    if start.startswith((_ZIP, _OLD_OFFICE)):
        raise InputError(
            f"{path} is an archive, or a workbook that is locked or in another format than .xlsx. "
            "Save the table as .xlsx or 'CSV UTF-8'."
        )
    signed = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
    return File(path, next(signed, _SUFFIXES.get(name.suffix.lower(), "text")), held)


def _is_workbook(stream: BinaryIO, path: Path) -> bool:
    remedy = "Unpack it yourself or, if it is a workbook, save its table as 'CSV UTF-8'."
    return "xl/workbook.xml" in open_zip(stream, path, remedy).namelist()
