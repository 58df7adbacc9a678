"""The file of a saved result: a zip of one JSON document and some arrays.

Its entries are the fields of the records below, and docs/format.md lists them. To change one of
those records, raise `VERSION` and add a step to `_UPGRADES`.
"""

import io
import json
import math
import os
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from postsel import __version__
from postsel.bootstrap.record import Draws
from postsel.effects.record import Effects
from postsel.files.archives import open_zip, read_member
from postsel.files.content import InputError
from postsel.files.saving import save
from postsel.inference.options import FitOptions
from postsel.storage.records import read_value, write_value
from postsel.tables.presentation import Presentation

VERSION = 1
_FORMAT, _DOCUMENT = "postsel result", "result.json"
# From each earlier version, what turns its "result" entry into that of the next.
_UPGRADES: dict[int, Callable[[Any], Any]] = {}
_TYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_REMEDY = "Ask for another copy, or run the analysis again."


class Saved(NamedTuple):
    """All that a saved result holds."""

    effects: Effects
    options: FitOptions
    draws: Draws | None
    presentation: Presentation


def write_result(saved: Saved, path: str | os.PathLike[str]) -> None:
    """Write the file, whole or not at all."""
    if any(family.method == "custom" for family in saved.options.families):
        raise ValueError(
            "A result of your own rule cannot be saved, because the rule is code and a saved file "
            "runs none. Save its tables, or its summary_frame()."
        )
    arrays: dict[int, tuple[str, np.ndarray]] = {}

    def set_aside(array: np.ndarray) -> str:
        return arrays.setdefault(id(array), (f"{len(arrays)}.npy", array))[0]

    head = {"format": _FORMAT, "version": VERSION, "written_by": __version__}
    document = head | {"result": write_value(saved, Saved, set_aside)}
    text = json.dumps(document, indent=1, allow_nan=False)

    # Better no file than one that turns out not to open.
    _check(read_value(json.loads(text)["result"], Saved, dict(arrays.values()).__getitem__))

    def write(draft: Path) -> None:
        with zipfile.ZipFile(draft, "w") as archive:
            # No dates, so that one result is one file; no compression, which draws defy.
            archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
            for name, array in arrays.values():
                with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                    plain = np.ascontiguousarray(array, _TYPES[array.dtype.kind])
                    np.lib.format.write_array(member, plain, (1, 0), allow_pickle=False)

    save(path, write)


def read_result(path: str | os.PathLike[str]) -> Saved:
    """Read a file of this or any earlier version."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise InputError(f"{path} is not a result that postsel saved.")
        archive = open_zip(file, path, _REMEDY)
        if _DOCUMENT not in archive.namelist():
            raise InputError(f"{path} is not a result that postsel saved.")
        member = partial(read_member, archive, place=path, remedy=_REMEDY)
        try:
            result = _upgraded(json.loads(member(_DOCUMENT)), path)
            saved = read_value(result, Saved, cache(lambda name: _array(member(name))))
            _check(saved)
        except (InputError, MemoryError):
            raise
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error}). {_REMEDY}") from error
    return saved


def _upgraded(document: Any, path: object) -> Any:
    if document["format"] != _FORMAT:
        raise ValueError("it is of another format")
    if document["version"] > VERSION:
        raise InputError(
            f"{path} was saved by postsel {document['written_by']} in format {document['version']}"
            f", and this is postsel {__version__}, which reads up to {VERSION}. Upgrade postsel."
        )
    result = document["result"]
    for version in range(document["version"], VERSION):
        result = _UPGRADES[version](result)
    return result


def _array(content: bytes) -> np.ndarray:
    """Not `numpy.load`, which would set aside whatever size a header claims."""
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
    size = math.prod(shape) * dtype.itemsize
    if by_columns or dtype.str not in _TYPES.values() or size != len(content) - stream.tell():
        raise ValueError("an array is not what its header says")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape)


def _check(saved: Saved) -> None:
    """The zip's checksums catch accidents; this catches parts that do not belong together."""
    effects, options, draws, presentation = saved
    size, tested = len(effects.names), effects.n_tested
    by_effect = [effects.original_names, effects.origins, options.alternatives]
    by_effect += [effects.estimates, effects.df, effects.use_t, options.null, options.df]
    by_effect += [a for a in vars(effects.reliability).values() if isinstance(a, np.ndarray)]
    by_effect += [own for own in (effects.nobs, presentation.places) if own]
    members = np.concatenate([np.empty(0, int), *(f.members for f in options.families)])
    sound = (
        0 < tested <= size
        and all(len(own) == size for own in by_effect)
        and sorted(presentation.order) in ([], list(range(size)))
        and effects.cov.shape == (size, size)
        and np.isfinite(effects.cov).all()
        and np.isfinite(effects.estimates).all()
        and (effects.cov.diagonal() > 0).all()
        and len(np.intersect1d(members, np.arange(tested))) == len(members)
        and all(0 < family.level < 1 and len(family.members) for family in options.families)
        and options.needs_draws == (draws is not None)
        and (draws is None or (draws.tvalues.shape[1] == tested and len(draws.tvalues) > 0))
    )
    if not sound:
        raise ValueError("its parts do not fit together")
