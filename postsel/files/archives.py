"""Unpack zip and gzip files, unless they expand out of all proportion."""

import copy
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from postsel.files.content import InputError
from postsel.util.memory import require_memory

# An archive may expand to the larger of these.
MOST_BYTES = 250_000_000
MOST_TIMES = 100
_STEP = 2**20
# zipfile unpacks these whole before it looks at a member's stated size.
_UNBOUNDED = (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


@contextmanager
def unpacking(place: object) -> Iterator[None]:
    """Turn the faults of a damaged or locked archive into an `InputError`."""
    try:
        yield
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {place}: {reason}.") from error


def _check_expansion(size: int, packed: int, place: object, remedy: str) -> None:
    limit = max(MOST_BYTES, MOST_TIMES * packed)
    if size > limit:
        raise InputError(
            f"{place} expands from {packed / 1e6:,.1f} MB to over {limit / 1e6:,.0f} MB. The limit "
            f"is {MOST_TIMES} times an archive's size, or {MOST_BYTES / 1e6:.0f} MB if that is "
            f"more. {remedy}"
        )


def open_zip(file: IO[bytes], place: object, remedy: str) -> zipfile.ZipFile:
    """A zip whose members together stay within the limit. ``place`` names it in messages."""
    with unpacking(place):
        packed = file.seek(0, io.SEEK_END)
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    # A workbook's parts are read by its library, for which only Deflate is safe.
    if len(members) > 1 and any(member.compress_type in _UNBOUNDED for member in members):
        raise InputError(f"{place} is compressed by another method than Deflate. {remedy}")
    _check_expansion(sum(member.file_size for member in members), packed, place, remedy)
    return archive


def read_member(archive: zipfile.ZipFile, name: str, place: object, remedy: str) -> bytes:
    """A member of a zip from `open_zip`, if it fits in memory. KeyError if there is none."""
    info = archive.getinfo(name)
    require_memory(info.file_size, f"Unpacking {place}", remedy)
    with unpacking(place):
        if info.compress_type in _UNBOUNDED:
            return _read_up_to_size(archive, info)
        with archive.open(info) as member:
            return _gathered(member)


def _read_up_to_size(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    """Take the packed bytes from zipfile as if they were stored, and unpack them here."""
    import bz2
    import lzma

    stored = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    del stored.CRC
    packed = archive.read(stored)
    try:
        if info.compress_type == zipfile.ZIP_BZIP2:
            content = bz2.BZ2Decompressor().decompress(packed, info.file_size)
        else:
            # Four bytes of version, and five of properties, which an unknown size must follow.
            alone = packed[4:9] + b"\xff" * 8 + packed[9:]
            content = lzma.LZMADecompressor(lzma.FORMAT_ALONE).decompress(alone, info.file_size)
    except lzma.LZMAError as error:
        raise zipfile.BadZipFile(error) from error
    if zlib.crc32(content) != info.CRC:
        raise zipfile.BadZipFile("its checksum is wrong")
    return content


def read_gzip(file: IO[bytes], place: object, remedy: str) -> bytes:
    """What a gzip file holds, if that is within the limit and fits in memory."""
    packed, size = file.seek(0, io.SEEK_END), 0
    file.seek(0)
    with unpacking(place), gzip.GzipFile(fileobj=file, mode="rb") as stream:
        # The size that the file states wraps at 4 GB, so it is counted.
        while step := len(stream.read(_STEP)):
            size += step
            _check_expansion(size, packed, place, remedy)
        require_memory(size, f"Unpacking {place}", remedy)
        stream.seek(0)
        return _gathered(stream)


def _gathered(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    whole = io.BytesIO()
    while step := stream.read(_STEP):
        whole.write(step)
    return whole.getvalue()
