"""Write a file so that a failure half way leaves the old one whole."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of ``path`` if the block ends without an error.

    A symbolic link stays, and the file that it leads to is replaced. The old file's permissions are kept.
    """
    given = Path(path).expanduser()
    if given.exists() and not given.is_file():  # a pipe or a device must stay what it is
        yield given
        return
    target = Path(os.path.realpath(given))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only. Choose another path", str(given))
    # Only a rename within one folder is atomic. Where the folder is closed, a finished draft is copied in.
    closed = target.exists() and not os.access(target.parent, os.W_OK)
    draft = Path(tempfile.gettempdir() if closed else target.parent, f".geovario-{uuid.uuid4().hex}")
    try:
        # Others may not read the draft of a file that was closed to them.
        draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    try:
        yield draft
        if closed:
            with not_in_use(given):
                shutil.copyfile(draft, target)
            return
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
        if target.exists():
            with suppress(OSError, AttributeError):  # not every user or system may set these
                os.chown(draft, -1, target.stat().st_gid)
                os.chown(draft, target.stat().st_uid, -1)
            with suppress(OSError):
                shutil.copymode(target, draft)
        with not_in_use(given):
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def not_in_use(path: Path) -> Iterator[None]:
    """Say why a file cannot be replaced or deleted. Windows refuses both for as long as it is open."""
    try:
        yield
    except PermissionError as error:
        cause = (
            "The file cannot be replaced, most likely because it is open: in a GIS or another program, or "
            "here, as after rioxarray.open_rasterio. Close it, or choose another path"
        )
        raise PermissionError(error.errno or errno.EACCES, cause, str(path)) from None
