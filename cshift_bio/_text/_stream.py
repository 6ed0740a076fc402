"""The one place where a file becomes bytes and lines: unzipped, decoded, and within limits."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

from .._utils._errors import InputError
from .._utils._notices import notify

T = TypeVar("T")
Line = tuple[int, str]  # its number in the file, and its text without the line end

ZIP = b"PK\x03\x04"
MAX_BYTES = 16 << 30
MAX_LINE = 32 << 20
MAX_COLUMNS = 1_000_000
# sparse counts shrink up to about 100-fold
MAX_RATIO = 400
_RATIO_FROM = 64 << 20

# Each line costs time, however short. Among millions, a name and a value take more room than this, even packed.
_MANY_LINES = 1 << 21
_LEAST_LINE = 8
_MOST_LINES_PER_BYTE = 20
# then all are counted, before more are parsed
_LINES_BEFORE_COUNTING = 1 << 17
_SMALL_FILE = 16 << 20

_UNZIP: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: int, packed: int) -> None:
    """Refuse what unpacks to more than any real table does."""
    if size > MAX_BYTES or (size > _RATIO_FROM and size > MAX_RATIO * packed):
        raise InputError(
            f"It unpacks to more than the limit of {MAX_BYTES >> 30} GiB, or of {MAX_RATIO} times its size. "
            "Store data this large as h5ad or zarr."
        )


class _Bounded(io.RawIOBase):
    def __init__(self, content: IO[bytes], file: IO[bytes]) -> None:
        self.content = content
        self.file = file
        self.size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self.content.readinto(buffer)  # type: ignore[attr-defined]
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"It is truncated or damaged ({error}). Download or save it again.") from None
        self.size += count
        check_size(self.size, self.file.tell())
        return count


def _unzipper(file: Any) -> Callable[[Any], Any] | None:
    return next((opener for magic, opener in _UNZIP.items() if file.peek(8).startswith(magic)), None)


def is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return _unzipper(file) is not None


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    with path.open("rb", buffering=1 << 20) as file:
        unzip = _unzipper(file)
        yield io.BufferedReader(_Bounded(unzip(file) if unzip else file, file), 1 << 20)


def start_of(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(8)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _check_lines(count: int, size: int, packed: int) -> None:
    if count >= _MANY_LINES and (size < _LEAST_LINE * count or count > _MOST_LINES_PER_BYTE * packed):
        raise InputError(
            f"It has over {_MANY_LINES:,} lines, nearly empty or all alike, as no table of genes has. Check that "
            "this is the right file, and remove its empty lines."
        )


def _count_lines(path: Path, packed: int) -> None:
    count = size = 0
    with open_bytes(path) as stream:
        while chunk := stream.read(1 << 20):
            count = count + (chunk.count(b"\n") or chunk.count(b"\r"))
            size = size + len(chunk)
            _check_lines(count, size, packed)


def _lines(text: IO[str], unusual: list[str], path: Path) -> Iterator[Line]:
    size = 0
    packed = path.stat().st_size
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
        size += len(line)
        if not number % _LINES_BEFORE_COUNTING:
            _check_lines(number, size, packed)
            if number == _LINES_BEFORE_COUNTING and packed < _SMALL_FILE:
                _count_lines(path, packed)
        if len(line) > MAX_LINE:
            raise InputError(
                f"Line {number} is longer than the limit of {MAX_LINE >> 20} MiB. Store data this wide as h5ad or zarr."
            )
        if "\0" in line:
            if not line.strip("\0\n"):
                raise InputError(f"Line {number} is only zero bytes, as in a broken download. Get the file again.")
            raise InputError("It is neither text nor a format that can be read. Save it as CSV, xlsx or h5ad.")
        if not line.isascii():
            line = line.lstrip("\ufeff")
            if not unusual and (at := next((i for i, letter in enumerate(line) if ord(letter) > 127), -1)) >= 0:
                unusual.append(f"line {number} reads {line[max(at - 10, 0) : at + 10].strip()!r}")
        yield number, line.rstrip("\n\x1a")


def parse_text(path: Path, encoding: str | None, parse: Callable[[Iterator[Line]], T]) -> T:
    """Give the lines of a text file to `parse`; a second time, if they turn out not to be UTF-8."""
    with open_bytes(path) as stream:
        known = _marked_encoding(stream.read(4096)) or encoding
    for attempt in [known] if known else ["utf-8", "cp1252"]:
        unusual: list[str] = []
        try:
            with open_bytes(path) as stream:
                result = parse(_lines(io.TextIOWrapper(stream, attempt), unusual, path))
        except UnicodeError:
            continue
        if not known and attempt == "cp1252" and unusual:
            notify(
                "guessed_encoding",
                f"{path.name} is not UTF-8, and was read as Windows-1252: {unusual[0]}. "
                "If that looks wrong, name the code page with `encoding=`.",
            )
        return result
    raise InputError(
        f"It is not text in {known or 'UTF-8 or Windows-1252'}, nor another format that can be read. "
        "Name its code page with `encoding=`, or save it again as UTF-8."
    )
