"""An estimation, perhaps with identified shocks, as a file."""

from collections.abc import Callable
from typing import Any

from mfbvar._fit.estimation import Estimation
from mfbvar._io import format_1, format_2
from mfbvar._io.archive import read_archive, write_archive
from mfbvar._io.document import describe, describe_model, read
from mfbvar._io.encoding import Encoder, decode
from mfbvar._io.files import FilePath, as_path, check_writable
from mfbvar._io.identification import describe_identification, read_identification
from mfbvar._specification.specification import Specification
from mfbvar._terminal import silent_unless
from mfbvar._version import __version__
from mfbvar.exceptions import FileFormatError
from mfbvar.identification._scheme import Identification

_FORMAT = "mfbvar results"
_VERSION = 3


def save_estimation(estimation: Estimation, path: FilePath) -> None:
    """Write the file atomically."""
    _write(path, {"results": describe(estimation)})


def save_identification(found: Identification, path: FilePath) -> None:
    """Write the same, and the shocks beside it."""
    _write(path, {"results": describe(found.sampled), "structural": describe_identification(found)})


def checkpoint_to(
    path: FilePath | None, model: Specification
) -> Callable[[Estimation], None] | None:
    """Make the hook that saves to a user's file, having checked that it can."""
    if path is None:
        return None
    check_writable(path)
    Encoder().encode(describe_model(model))
    target = as_path(path).absolute()

    def save(estimation: Estimation) -> None:
        with silent_unless(False):  # The sampler says whether there is to be a bar.
            save_estimation(estimation, target)

    return save


def load_file(path: FilePath) -> Estimation | Identification:
    """Read a file, or say why it does not hold results."""
    path = as_path(path)
    with path.open("rb") as file:
        try:
            with read_archive(file) as (document, read_array):
                _check_version(document)
                if document["version"] == 1:
                    results = format_1.upgrade(decode(document["fit"], read_array, format_1.TYPES))
                else:
                    results = decode(document["results"], read_array, {})
                if document["version"] <= 2:
                    results = format_2.upgrade(results)
                structural = decode(document.get("structural"), read_array, {})
            estimation = read(results)
            return read_identification(structural, estimation) if structural else estimation
        except MemoryError:
            raise
        except FileFormatError as error:
            raise FileFormatError(f"{path.name} {error}") from None
        # Damaged bytes make zipfile, json, NumPy and pandas raise nearly anything.
        except Exception as error:
            raise FileFormatError(
                f"{path.name} is truncated, damaged, or not a file of mfbvar results "
                f"({type(error).__name__}: {error}). Load a whole file written by results.save()."
            ) from error


def _write(path: FilePath, entries: dict[str, Any]) -> None:
    header, encoder = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}, Encoder()
    write_archive(path, header | encoder.encode(entries), encoder.arrays)


def _check_version(document: Any) -> None:
    version = document["version"]
    if document["format"] != _FORMAT or type(version) is not int or version < 1:
        raise ValueError(f"its format is {document['format']!r}, version {version!r}")
    if version > _VERSION:
        raise FileFormatError(
            f"has format {version}, written by the newer mfbvar {document.get('written_by')}; "
            f"mfbvar {__version__} reads up to format {_VERSION}. Upgrade mfbvar to load it."
        )
