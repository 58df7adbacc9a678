"""The versions of each library that were tested, and the error for an object unlike theirs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata

TESTED = {
    "statsmodels": "0.14.1 to 0.15",
    "linearmodels": "6.0 to 7.1",
    "pyfixest": "0.60",
    "doubleml": "0.11",
    "csdid": "0.4.3",
}


def installed(library: str) -> str:
    """The version of a library that is in use."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(library)
    return str(getattr(sys.modules.get(library), "__version__", "of unknown version"))


@contextmanager
def reading(library: str | None) -> Iterator[None]:
    """Explain whatever is found missing from an object of this library.

    Adapters read fields that a release may rename, and any default in their place could change
    a figure unseen. So they read them plainly, and fail here.
    """
    try:
        yield
    except (AttributeError, KeyError, ImportError) as error:
        if library is None:
            raise
        lacking = error if isinstance(error, KeyError) else repr(error.name or str(error))
        raise TypeError(
            f"This {library} result lacks {lacking}, which postsel needs. {library} "
            f"{installed(library)} is installed, and postsel was tested with {TESTED[library]}. "
            "Refit the model with a tested version, or upgrade postsel."
        ) from error
