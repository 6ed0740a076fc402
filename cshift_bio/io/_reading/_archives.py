"""Zip and tar archives, unpacked into a scratch folder within the limits on size."""

import re
import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from ..._text._blame import about_file
from ..._text._stream import ZIP, check_size, open_bytes
from ..._utils._errors import CShiftError, InputError
from ..._utils._scratch import scratch_folder
from ...bioc._files import holds_cel

MAX_FILES = 100_000
_TAR_BLOCK = 512
_TAR_MARK_AT = 257
_CHUNK = 1 << 20
_CEL = re.compile(r"(^|/)[^./][^/]*\.cel(\.gz)?$", re.IGNORECASE)
_ENCRYPTED = 0x1


def _is_tar(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(_TAR_BLOCK)[_TAR_MARK_AT:].startswith(b"ustar")


def is_archive(path: Path) -> bool:
    """A workbook is a zip archive too, and is not meant."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(len(ZIP)) != ZIP:
            return _is_tar(path)
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist())


def holds_arrays(path: Path) -> bool:
    """Whether a path is for the reader of CEL files. A tar archive of other files is not."""
    if not holds_cel(path):
        return False
    is_tar = False
    with suppress(CShiftError, OSError, tarfile.TarError):  # whichever reader gets it says what is wrong with it
        if is_tar := path.is_file() and _is_tar(path):
            with open_bytes(path) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
                return any(_CEL.search(member.name) for member in tar)
    return not is_tar


def _tar_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with open_bytes(path) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
        for member in tar:
            if member.isdir():
                continue
            if not member.isfile() or (content := tar.extractfile(member)) is None:
                raise InputError(f"It holds a link or device, {member.name!r}. Pack the files themselves.")
            yield member.name, content
        # tarfile takes an archive that was cut between two members for a whole one, whose end has two empty blocks.
        if tar.fileobj.read(_TAR_BLOCK) != bytes(_TAR_BLOCK):
            raise InputError("It is truncated: the end of the archive is missing. Download it again.")


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.flag_bits & _ENCRYPTED:
                raise InputError("It has a password. Unpack it first.")
            if not member.is_dir():
                with archive.open(member) as content:
                    yield member.filename, content


def _listing(path: Path) -> Iterator[tuple[str, int]]:
    """The name and size of each member."""
    if _is_tar(path):
        with open_bytes(path) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            yield from ((member.name, member.size) for member in tar)
    else:
        with zipfile.ZipFile(path) as archive:
            yield from ((member.filename, member.file_size) for member in archive.infolist())


def _check_contents(path: Path) -> None:
    total = 0
    packed = path.stat().st_size
    for count, (name, size) in enumerate(_listing(path), 1):
        total += size
        check_size(total, packed)
        if count > MAX_FILES:
            raise InputError(f"It holds more than the limit of {MAX_FILES:,} files. Unpack those to read.")
        if _CEL.search(name):
            raise InputError("It holds CEL files. Read them with cshift_bio.bioc.read_cel, after unpacking a zip.")


def _unpack(path: Path, folder: Path) -> None:
    """Neither library reads more of a member than its listed size."""
    members = _tar_members(path) if _is_tar(path) else _zip_members(path)
    with closing(members):  # type: ignore[type-var]
        for name, content in members:
            # No part of a name may lead out of the folder: neither a root, a drive, nor points alone.
            parts = [part.replace(":", "_") for part in re.split(r"[/\\]", name) if part.strip(". ")]
            target = folder.joinpath(*parts)
            if target.exists():
                raise InputError(f"It holds {name!r} twice. Unpack it, and name the files to read.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                shutil.copyfileobj(content, file, _CHUNK)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A folder with an archive's files. Errors from within name the archive in its place."""
    with ExitStack() as stack:
        with about_file(path):
            _check_contents(path)
            folder = stack.enter_context(scratch_folder("cshift-")) / path.name
            folder.mkdir()
            _unpack(path, folder)
        try:
            yield folder
        except CShiftError as error:
            raise type(error)(str(error).replace(str(folder), str(path))) from None
