"""Output files that appear whole or not at all."""

import errno
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, Protocol

from bpflow._base.errors import InputError

from .compression import compression_of
from .source import File


class Sink(Protocol):
    def write(self, text: bytes | memoryview, /) -> object: ...


def name_of(file: File) -> str:
    return os.fspath(file) if isinstance(file, str | os.PathLike) else ""


@contextmanager
def open_output(file: File) -> Iterator[Sink]:
    """Write to a path, compressed if its suffix says so, or to an open file as it is."""
    if not isinstance(file, str | os.PathLike):
        if not hasattr(file, "write"):
            raise InputError(f"expected a path or an open file, not {type(file).__name__}")
        yield _Decoding(file) if isinstance(file, io.TextIOBase) else file
        return
    path = os.fspath(file)
    compression = compression_of(path)
    with open(path, "ab") if _is_stream(path) else _replacing(path) as stream:
        if compression is None:
            yield stream
        else:
            with compression.open(stream, "wb") as compressed:
                yield compressed


def check_writable(path: str) -> None:
    """Raise now what writing would raise later, so that no long run is lost to a typing slip."""
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if _is_stream(path):
        return
    if os.path.isdir(target) or path.endswith(os.sep):
        code = errno.EISDIR
    elif not os.path.isdir(folder):
        code = errno.ENOENT
    elif not all(os.access(each, os.W_OK) for each in (folder, target) if os.path.exists(each)):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), path)


def same_file(first: str, second: str) -> bool:
    """Whether writing to the first path would replace the second."""
    if not first or _is_stream(first):
        return False
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _is_stream(path: str) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which must not be replaced."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    check_writable(path)
    target = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(target), f".bpflow-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with suppress(OSError):
                shutil.copymode(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.errno and error.filename in (None, temporary):
            raise OSError(error.errno, error.strerror, path) from None
        raise


class _Decoding:
    """Lets a file opened for text take our UTF-8, which is always written in whole lines."""

    def __init__(self, stream: IO[Any]) -> None:
        self._stream = stream

    def write(self, text: bytes | memoryview, /) -> object:
        return self._stream.write(str(text, "utf-8-sig"))
