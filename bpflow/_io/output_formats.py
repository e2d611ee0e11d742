"""The format that an output's name asks for."""

from typing import Literal

from bpflow._base.errors import InputError

from .compression import compression_of, format_suffix
from .libraries import library

OutputFormat = Literal["dimacs", "table", "json", "workbook", "parquet"]
TABLE_FORMATS = ("table", "workbook", "parquet")

TAB_SUFFIXES = (".tsv", ".tab")
_WRITTEN: dict[str, OutputFormat] = {
    **dict.fromkeys((".csv", *TAB_SUFFIXES), "table"),
    **dict.fromkeys((".min", ".max", ".asn", ".dimacs", ".dmx"), "dimacs"),
    ".json": "json",
    ".xlsx": "workbook",
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
}
_NOT_WRITTEN = {
    "a kind of workbook": "xlsm xlsb xls xltx ods fods numbers",
    "a binary data file": "feather arrow ipc orc avro h5 hdf hdf5 nc npy npz mat pkl "
    "pickle rds rdata dta sav db sqlite sqlite3 duckdb dbf shp gpkg",
    "an archive": "zip zst zstd lz4 lzma lz br z 7z rar tar tgz tbz2 txz gz bz2 xz",
    "a document or an image": "pdf doc docx odt rtf pptx html htm md tex png jpg jpeg gif svg",
    "another text format": "xml yaml yml toml jsonl ndjson geojson sql psv graphml gml gexf dot gv "
    "lgf mtx mps lp",
}


def names_a_table(name: str) -> bool:
    """Whether a file's suffix, before that of any compression, is a table's."""
    return _WRITTEN.get(format_suffix(name)) == "table"


def format_named(name: str) -> OutputFormat | None:
    """None if the suffix names no format. One that cannot be written here is refused."""
    suffix = format_suffix(name)
    for what, suffixes in _NOT_WRITTEN.items():
        if suffix[1:] in suffixes.split():
            raise InputError(
                f"{name}: {suffix} names {what} that bpflow does not write; use .csv, .tsv, .xlsx "
                "or .parquet for a table, .min for a DIMACS problem, and .sol or .json for a "
                "solution"
            )
    named = _WRITTEN.get(suffix)
    if named in ("workbook", "parquet"):
        if compression_of(name):
            raise InputError(f"{name}: {suffix} names a format that is compressed already")
        library("openpyxl" if named == "workbook" else "pyarrow", name)
    return named


def problem_format(name: str, has_node_table: bool) -> OutputFormat:
    named, suffix = format_named(name), format_suffix(name)
    if named == "json" or suffix in (".max", ".asn"):
        formats = ".min, .csv, .tsv, .xlsx or .parquet"
        raise InputError(f"{name}: a problem is written as {formats}, not as {suffix}")
    if named == "dimacs" and has_node_table:
        raise InputError(f"{name}: {suffix} names a DIMACS file, which has no table of nodes")
    return named or ("table" if has_node_table else "dimacs")


def solution_format(name: str, problem_is_table: bool) -> OutputFormat:
    named = format_named(name)
    if named == "dimacs" and problem_is_table:
        raise InputError(f"{name}: DIMACS has no names for nodes; use a table or .json")
    return named or ("table" if problem_is_table else "dimacs")
