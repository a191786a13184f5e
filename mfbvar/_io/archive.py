"""The container of saved results: a zip of one JSON document and .npy arrays."""

import glob
import json
import math
import os
import secrets
import shutil
import zipfile
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from mfbvar._sampler.resources import check_memory
from mfbvar._terminal import shown
from mfbvar.exceptions import SpecificationError

FilePath = str | os.PathLike[str]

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


def check_writable(path: FilePath) -> None:
    """Fail now if the file could not be written later, leaving any present file as it is."""
    with _beside(_destination(path)) as temporary:
        temporary.touch(exist_ok=False)


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` once it has been written whole."""
    target = _destination(path)
    with _beside(target) as temporary:
        with temporary.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def replace_together(contents: Mapping[Path, bytes]) -> None:
    """Write all the files, and only then put each in its place, in their order."""
    for target in map(_destination, contents):  # A writer that was killed leaves its file behind.
        for stale in target.parent.glob(f".{glob.escape(target.name[:40])}.{'[0-9a-f]' * 8}.tmp"):
            stale.unlink()
    with ExitStack() as stack:
        for path, content in reversed(list(contents.items())):
            file = stack.enter_context(replacing(path))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def identity(path: Path) -> Hashable:
    """What all names of one file share, be they hard links or spellings in another case."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # zero where the file system has no such numbers
            return status.st_dev, status.st_ino
    return os.path.normcase(path.resolve())


def as_path(path: Any) -> Path:
    """Read a file's name, or refuse what is not one."""
    if not isinstance(path, str | os.PathLike):
        raise SpecificationError(
            f'Give the name of a file, such as "results.mfbvar"; got {path!r}.'
        )
    return Path(path).expanduser()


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


def _destination(path: FilePath) -> Path:
    """Follow links, so that the file is replaced rather than the link to it."""
    target = as_path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {target}: it is a folder. Name a file in it.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {target}: it is read-only, or not an ordinary file.")
    return target


@contextmanager
def _beside(target: Path) -> Iterator[Path]:
    """Lend a temporary name in the target's folder. Errors about it name the target instead."""
    # Not tempfile, whose files ignore the umask.
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
    except OSError as error:
        if error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(target)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
