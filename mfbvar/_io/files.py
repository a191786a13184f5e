"""Files that a user names, each written whole or not at all."""

import glob
import os
import secrets
import shutil
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from mfbvar.exceptions import SpecificationError

FilePath = str | os.PathLike[str]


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
