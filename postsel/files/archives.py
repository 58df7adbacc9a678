"""Unpack zip and gzip files, unless they expand out of all proportion."""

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
    # zipfile stops at a member's stated size, but only these methods can be read in steps.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{place} is compressed by another method than Deflate. {remedy}")
    _check_expansion(sum(member.file_size for member in members), packed, place, remedy)
    return archive


def read_member(archive: zipfile.ZipFile, name: str, place: object, remedy: str) -> bytes:
    """A member of a zip from `open_zip`, if it fits in memory. KeyError if there is none."""
    require_memory(archive.getinfo(name).file_size, f"Unpacking {place}", remedy)
    with unpacking(place), archive.open(name) as member:
        return _gathered(member)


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
