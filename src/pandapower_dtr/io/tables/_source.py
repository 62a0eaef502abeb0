"""Opening a user's file: its kind by content, its size against the limits, and its text."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..._errors import InputError
from ._options import FilePath, option


@dataclass(frozen=True)
class SizeLimits:
    """The most that a file may hold. Bytes are counted after unpacking."""

    bytes: int
    rows: int
    cells: int
    columns: int = 200_000
    workbook_bytes: int = 250_000_000


WHOLE_FILE = SizeLimits(bytes=500_000_000, rows=10_000_000, cells=50_000_000)
NET_FILE = SizeLimits(bytes=500_000_000, rows=20_000_000, cells=20_000_000)
STREAMED_FILE = SizeLimits(bytes=50_000_000_000, rows=4_000_000_000, cells=12_000_000_000)
MAX_LINE_CHARACTERS = 10_000_000
# Measurements pack about tenfold; only padding reaches this ratio.
_MAX_PACKING_RATIO = 500
_RATIO_APPLIES_FROM_BYTES = 100_000_000

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PICKLE_SUFFIXES = {".p", ".pkl", ".pickle"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits are the same in every code page, so a wrong one can only garble names.
codecs.register_error("pandapower_dtr_western", _as_western)


def refuse_over(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path.name} is too large: it holds over {limit:,} {what}, the limit")


def existing_file(path: FilePath) -> Path:
    try:
        file = Path(path).expanduser()
        if file.is_file():
            return file
    except (TypeError, OSError, RuntimeError):
        raise InputError(f"a file's path is needed, not {type(path).__name__}") from None
    raise InputError(f"{file} is not a file" if file.exists() else f"there is no file {file}")


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read {path.name}: {cause}") from error


def file_kind(path: Path, limits: SizeLimits) -> str:
    """One of parquet, excel and text, whatever the file's name says."""
    with _readable(path):
        refuse_over(path, path.stat().st_size, limits.bytes, "bytes")
        with path.open("rb") as file:
            start = file.read(8)
        if path.suffix.lower() in _PICKLE_SUFFIXES or b"\x80\x02" <= start[:2] <= b"\x80\x05":
            raise InputError(
                f"{path.name} is a pickle, which can run code and is never loaded; "
                "save a net as JSON and a table as CSV or Parquet"
            )
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{path.name} is an old .xls or a password-protected workbook; "
                "save it as .xlsx without a password, or as CSV"
            )
        if start.startswith(b"PAR1"):
            return "parquet"
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    # zipfile stops at the declared sizes, so they cannot understate.
                    size = sum(member.file_size for member in archive.infolist())
                    refuse_over(path, size, limits.workbook_bytes, "bytes unpacked")
                    return "excel"
    return "text"


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if it is gzip, bzip2, xz or a zip of one file."""
    with _readable(path), ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        start = file.read(8)
        file.seek(0)
        if start.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            names = [n for n in archive.namelist() if n[-1] != "/" and "__MACOSX" not in n]
            if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
                raise InputError(
                    f"{path.name} is neither an .xlsx workbook nor a plain zip of one file; "
                    "unpack it, or save it as .xlsx or CSV"
                )
            file = stack.enter_context(archive.open(names[0]))
        for magic, unpack in _PACKED.items():
            if start.startswith(magic):
                file = stack.enter_context(unpack(file))
        yield file


def count_lines(path: Path, limits: SizeLimits) -> int:
    """Read the content without keeping it, and refuse it once it exceeds a limit."""
    packed = path.stat().st_size
    most = min(limits.bytes, max(_RATIO_APPLIES_FROM_BYTES, _MAX_PACKING_RATIO * packed))
    size = feeds = returns = 0
    with open_bytes(path) as file:
        while block := file.read(1 << 22):
            size += len(block)
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
            refuse_over(path, size, most, "bytes unpacked")
            refuse_over(path, max(feeds, returns), limits.rows, "rows")
    return max(feeds, returns)


@contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[IO[str]]:
    """The file's text: by its byte-order mark, else UTF-8 with Windows-1252 for other bytes."""
    with open_bytes(path) as file:
        start = file.read(4096)
        file.seek(0)
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        name = marked or encoding or _unmarked_encoding(path, start)
        errors = "pandapower_dtr_western" if name == "utf-8" and not encoding else "strict"
        try:
            yield io.TextIOWrapper(file, "utf-8-sig" if name == "utf-8" else name, errors)
        except UnicodeError as error:
            raise InputError(
                f"{path.name} is not {name} text ({error}); give {option('encoding')}"
            ) from error


def _unmarked_encoding(path: Path, start: bytes) -> str:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) * 20 < max(even, odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in (text := start.rstrip(b"\0")):
        if b"\n" in text and not any(0 < byte < 9 for byte in text):
            line = text.count(b"\n", 0, text.index(0)) + 1
            raise InputError(f"{path.name}, line {line}: the text has a null character; remove it")
        raise InputError(
            f"{path.name} is not CSV text, an .xlsx workbook or Parquet; "
            f"if it is text, give {option('encoding')}"
        )
    return "utf-8"
