"""Any file as blocks of whole lines: unpacked, in UTF-8, each line ended by one newline."""

import codecs
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._model.tabular.faults import fault

from .compression import COMPRESSIONS

File = str | os.PathLike[str] | IO[Any]

# A block and the numbers read from it stay in the processor's cache.
BLOCK_BYTES = 1 << 18
LONGEST_LINE = 1 << 20
_LOOKAHEAD_BYTES = 1 << 16
_LONGEST_MAGIC = 6

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Joining files leaves byte-order marks in the middle too.
_PLAIN = {
    codecs.BOM_UTF8: b"",
    "\N{NO-BREAK SPACE}".encode(): b" ",
    "\N{MINUS SIGN}".encode(): b"-",
}
_BINARY: dict[bytes, Literal["workbook", "parquet"]] = {
    b"PK\x03\x04": "workbook",
    b"PAR1": "parquet",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook, which is read only as it is and without MPI",
    b"\xd0\xcf\x11\xe0": "an old or an encrypted workbook; save it as .xlsx, with no password",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"PAR1": "a Parquet file, which is read only as it is and without MPI",
}


class Block(NamedTuple):
    text: bytes
    line: int
    """The number of its first line."""


class Source(NamedTuple):
    name: str
    start: bytes
    """The first lines, from which the format is told."""
    blocks: Iterator[Block]


class Binary(NamedTuple):
    name: str
    kind: Literal["workbook", "parquet"]
    chunks: Iterator[bytes]

    def read(self, most: float = float("inf")) -> bytes:
        data = io.BytesIO()
        for chunk in self.chunks:
            data.write(chunk)
            if data.tell() > most:
                raise fault(self.name, 0, f"the {self.kind} is past the limit of {most:,} bytes")
        return data.getvalue()


class _UnreadableError(Exception):
    """The bytes cannot be unpacked or decoded. Whoever counts the lines adds the place."""


@contextmanager
def open_source(file: File, encoding: str | None = None) -> Iterator[Source]:
    """Open a path, or take over an open file and leave it open. It must be text."""
    with _opened(file, encoding) as (name, chunks):
        yield _as_text(name, chunks, encoding)


@contextmanager
def open_input(file: File, encoding: str | None = None) -> Iterator[Source | Binary]:
    """The same, for a file that may also be a workbook or Parquet."""
    with _opened(file, encoding) as (name, chunks):
        first = next(chunks, b"")
        kind, chunks = _BINARY.get(first[:4]), chain([first], chunks)
        yield _as_text(name, chunks, encoding) if kind is None else Binary(name, kind, chunks)


@contextmanager
def _opened(file: File, encoding: str | None) -> Iterator[tuple[str, Iterator[Any]]]:
    if encoding is not None:
        _check_encoding(encoding)
    if not isinstance(file, str | os.PathLike) and not hasattr(file, "read"):
        raise InputError(f"expected a path or an open file, not {type(file).__name__}")
    with open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as stream:
        name = getattr(stream, "name", None)
        yield name if isinstance(name, str) else "<input>", _chunks(stream)


def _as_text(name: str, chunks: Iterator[Any], encoding: str | None) -> Source:
    blocks = whole_lines(_in_utf8(chunks, encoding), name)
    ahead, start = [], b""
    while len(start) < _LOOKAHEAD_BYTES and (block := next(blocks, None)):
        ahead.append(block)
        start += block.text
    return Source(name, start, chain(ahead, blocks))


def whole_lines(chunks: Iterable[bytes], name: str, line: int = 1) -> Iterator[Block]:
    """Cut chunks of UTF-8 anew at line ends of any kind. The first line has the number `line`."""
    rest = b""
    try:
        for chunk in chunks:
            text = rest + chunk
            # A final carriage return waits, as a line feed may follow it.
            cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            text, rest = _tidy(text[:cut]), text[cut:]
            if text:
                yield Block(text, line)
                line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
            if len(rest) > LONGEST_LINE:
                raise _UnreadableError(f"the line is longer than {LONGEST_LINE:,} bytes")
    except _UnreadableError as error:
        raise fault(name, line, str(error)) from None
    if rest:
        yield Block(_tidy(rest + b"\n"), line)


def _tidy(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for old, new in _PLAIN.items():
        if old[:1] in text:  # which is far quicker than a search for all its bytes
            text = text.replace(old, new)
    return text


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is not a text encoding; try cp1252 or utf-8") from None


def _in_utf8(chunks: Iterator[Any], encoding: str | None) -> Iterator[bytes]:
    """Bytes that are not valid UTF-8 pass through: in a comment they do no harm."""
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    if isinstance(first, str):
        yield from (chunk.encode(errors="surrogatepass") for chunk in chunks)
        return
    chunks = _decompressed(first, chunks)
    first = next(chunks, b"")
    for magic, what in _NOT_TEXT.items():
        if first.startswith(magic):
            raise _UnreadableError(f"this is not text but {what}")
    encoding = _marked_encoding(first) or encoding or "utf-8"
    chunks = chain([first], chunks)
    yield from chunks if codecs.lookup(encoding).name == "utf-8" else _recoded(chunks, encoding)


def _chunks(stream: IO[Any]) -> Iterator[Any]:
    chunk = stream.read(BLOCK_BYTES)
    # An unbuffered pipe may give too little at first to tell the kind of file by.
    while 0 < len(chunk) < _LONGEST_MAGIC and (more := stream.read(BLOCK_BYTES)):
        chunk += more
    while chunk:
        yield chunk
        chunk = stream.read(BLOCK_BYTES)


def _decompressed(first: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    compression = next((each for each in COMPRESSIONS if first.startswith(each.magic)), None)
    if compression is None:
        yield from chunks
        return
    try:
        with compression.open(io.BufferedReader(_Joined(chunks)), "rb") as stream:
            yield from _chunks(stream)
    except EOFError:
        raise _UnreadableError(f"the {compression.suffix} file is truncated after here") from None
    except compression.errors() as error:
        raise _UnreadableError(f"the {compression.suffix} file is damaged: {error}") from None


class _Joined(io.RawIOBase):
    """Chunks as a file again, for a pipe cannot be wound back to the bytes already looked at."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._current = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._current.readinto(buffer):
            return size
        self._current = io.BytesIO(next(self._chunks, b""))
        return self._current.readinto(buffer)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _recoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chain(chunks, [b""]):
            state = decoder.getstate()
            try:
                yield decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError:
                # Again, a byte at a time, so that the message names the very line.
                decoder.setstate(state)
                yield from (decoder.decode(bytes([byte])).encode() for byte in chunk)
                raise
    except UnicodeError:
        raise _UnreadableError(f"the text is truncated, or is not {encoding}") from None
