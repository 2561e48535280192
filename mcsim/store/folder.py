"""Creating a cube's folder all at once, and holding it as its only writer."""

import contextlib
import errno
import glob
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from mcsim.core.errors import InputError, RunError
from mcsim.store.layout import LEDGER, SCORED
from mcsim.store.manifest import Manifest
from mcsim.store.metadata import PARTIAL_SUFFIX, commit

_ABANDONED_AFTER_SECONDS = 3600


def is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


@contextlib.contextmanager
def clear_disk_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise RunError(
                f"The disk is full, or over its quota, while writing {path} ({error.strerror})."
            ) from error
        if error.errno in (errno.EACCES, errno.EROFS, errno.EIO, errno.ESTALE, errno.ENOENT):
            raise RunError(f"Cannot write {path}: {error}") from error
        raise


@contextlib.contextmanager
def building(path: Path) -> Iterator[Path]:
    """A scratch folder that becomes ``path`` only if the block succeeds."""
    path = path.resolve()
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.zarr")
    try:
        scratch.mkdir(parents=True)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot create {path}: {error.strerror}.") from None
    try:
        for other in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.zarr"):
            with contextlib.suppress(OSError):
                if time.time() - other.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    shutil.rmtree(other)
        yield scratch
        try:
            if path.is_dir():
                path.rmdir()
            scratch.rename(path)
        except OSError:
            if is_vacant(path):
                raise
            raise InputError(
                f"Another run created {path} just now. A cube has one writer at a time."
            ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def create(path: Path, manifest: Manifest) -> None:
    with building(path) as scratch:
        commit(scratch, manifest)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The operating system holds the lock, so it ends with its process, however that ends."""
    lock = filelock.FileLock(path / SCORED / "writer.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {path}. A cube has one writer at a time: wait for it, or run into "
            "another path and join the two with `mcsim merge`."
        ) from None
    except PermissionError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}.") from None
    try:
        for pattern in ("*", "*/*", f"{LEDGER}/*/*"):
            for leftover in path.glob(pattern + PARTIAL_SUFFIX):
                leftover.unlink()
        yield
    finally:
        lock.release()
