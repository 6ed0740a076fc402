"""Say which file is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._utils._errors import CShiftError, InputError, TooLargeError
from .._utils._exhaustion import ADVICE, out_of_memory, out_of_room
from .._utils._notices import ignoring


@contextmanager
def about_file(path: Path) -> Iterator[None]:
    """Put the file's name on every error, and turn those of other libraries' readers into ours."""
    try:
        with ignoring("(Variable|Observation) names are not unique"):  # `tidy_names` says so
            yield
    except Warning:  # raised by a filter
        raise
    except PermissionError:
        raise InputError(
            f"{path}: It may not be read. Check its permissions, and close it in other programs."
        ) from None
    except Exception as error:
        if out_of_memory(error) and not isinstance(error, TooLargeError):
            raise TooLargeError(
                f"{path}: The memory ran out while it was read. {ADVICE} An h5ad or zarr file can stay on disk, "
                "with `backed=True`."
            ) from None
        if out_of_room(error):
            raise InputError(
                f"{path}: There is no room to unpack it among the temporary files. Free some, or set TMPDIR to a "
                "folder on another disk."
            ) from None
        if isinstance(error, CShiftError):
            raise type(error)(f"{path}: {error}") from None
        raise InputError(
            f"{path}: It could not be read ({type(error).__name__}: {error}). It may be truncated or damaged: "
            "download or save it again."
        ) from error
