"""The compressed formats. Their modules load on first use, as some Pythons are built without."""

from importlib import import_module
from pathlib import PurePath
from typing import IO, Any, NamedTuple


class Compression(NamedTuple):
    suffix: str
    magic: bytes
    module: str

    def open(self, stream: IO[bytes], mode: str) -> Any:
        module = import_module(self.module)
        if self.module == "gzip":
            # With no name or time in its header, the same network gives the same bytes.
            return module.GzipFile("", mode, compresslevel=6, fileobj=stream, mtime=0)
        return module.open(stream, mode)

    def errors(self) -> tuple[type[Exception], ...]:
        """What reading damaged data raises."""
        if self.module == "lzma":
            return (import_module("lzma").LZMAError,)
        return OSError, import_module("zlib").error


COMPRESSIONS = (
    Compression(".gz", b"\x1f\x8b", "gzip"),
    Compression(".bz2", b"BZh", "bz2"),
    Compression(".xz", b"\xfd7zXZ\x00", "lzma"),
)


def compression_of(name: str) -> Compression | None:
    return next((each for each in COMPRESSIONS if name.lower().endswith(each.suffix)), None)


def format_suffix(name: str) -> str:
    """The suffix under that of the compression, in lower case: ".csv" for "Arcs.CSV.gz"."""
    path = PurePath(name.lower())
    return PurePath(path.stem).suffix if compression_of(name) else path.suffix
