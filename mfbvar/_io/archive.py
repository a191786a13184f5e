"""The container of saved results: a zip of one JSON document and .npy arrays."""

import json
import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from mfbvar._io.files import FilePath, replacing
from mfbvar._sampler.resources import check_memory
from mfbvar._terminal import shown

_DOCUMENT = "mfbvar.json"
_NUMBERS_AT_ONCE = 2**16


def write_archive(path: FilePath, document: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """Write the file whole or not at all. Arrays pass through a small buffer."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                _write_array(member, array)


@contextmanager
def read_archive(file: BinaryIO) -> Iterator[tuple[Any, Callable[[str], np.ndarray]]]:
    """Give the document, and a function from a member's name to its array."""
    with zipfile.ZipFile(file) as archive:
        entry = archive.getinfo(_DOCUMENT)
        size = sum(member.file_size for member in archive.infolist())
        if size > os.fstat(file.fileno()).st_size:
            raise ValueError("its members are compressed, or their sizes are wrong")
        check_memory(size, "Loading these results", "Load them on a larger machine.")
        yield json.loads(archive.read(entry)), cache(lambda name: _read_array(archive, name))


def _write_array(member: IO[bytes], array: np.ndarray) -> None:
    # NumPy's own writer would hold 32 MB beside the array.
    header = npy.header_data_from_array_1_0(array)
    npy.write_array_header_1_0(member, header)
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    order: Any = "F" if header["fortran_order"] else "C"
    pieces = np.nditer(array, flags, order=order, buffersize=_NUMBERS_AT_ONCE)
    for piece in shown(pieces, "Saving", math.ceil(array.size / _NUMBERS_AT_ONCE)):
        member.write(np.asarray(piece).tobytes())


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, is_fortran, dtype = npy.read_array_header_1_0(member)
        # The checksum is tested only on reaching the member's end, so the array must end there.
        size = member.tell() + math.prod(shape) * dtype.itemsize
        if dtype.kind not in "biuf" or size != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not a whole array of numbers")
        flat = np.empty(math.prod(shape), dtype)
        for first in shown(range(0, flat.size, _NUMBERS_AT_ONCE), "Loading"):
            piece = flat[first : first + _NUMBERS_AT_ONCE]
            piece[:] = np.frombuffer(member.read(piece.nbytes), dtype, len(piece))
    array = flat.reshape(shape, order="F" if is_fortran else "C")
    return array.astype(dtype.newbyteorder("="), copy=False)
