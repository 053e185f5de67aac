"""Changing many files of a store at once, or not at all.

A writer builds the new files in a staging folder, laid out like the store. One rename of that
folder commits them all. They are then moved into place one by one, and until that is finished
readers look in the committed folder first. So a writer may die at any moment.

A file that is to go has a blank in its place in that folder, and is named in a list there. Release
0.1.0 knows no such list. If it finishes the move, it puts the blank in place, which has no rows.
"""

import contextlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

from hindvol._core.errors import StoreError
from hindvol.data.store.layout import COMMITTED, LOCK, MANIFEST, STAGING
from hindvol.data.store.lock import locked

_RENAME_PAUSES = (0.02, 0.1, 0.4, 1.5)
_REMOVALS = STAGING / "removals.json"


class Transaction:
    """Files that are to enter the store together. Several threads may add to it."""

    def __init__(self, root: Path, workspace: Path) -> None:
        self.root = root
        self.scratch = workspace / "scratch"
        """A folder for files that are not, or not yet, part of the change."""
        self._tree = workspace / "tree"
        self._removals: list[str] = []
        self.scratch.mkdir(parents=True)

    def put(self, path: PurePath, content: bytes) -> None:
        """Add a file with this content, at ``path`` in the store."""
        target = self._target(path)
        target.write_bytes(content)
        _flush_file(target)

    def adopt(self, path: PurePath, scratch_file: Path) -> None:
        """Add a scratch file, at ``path`` in the store."""
        _rename(scratch_file, target := self._target(path))
        _flush_file(target)

    def copy(self, path: PurePath, file: Path) -> None:
        """Add a file that is never written to again, at ``path`` in the store."""
        target = self._target(path)
        try:
            # A second name takes no room, so rows can be removed from a disk that is nearly full.
            os.link(file, target)
        except OSError:
            self.put(path, file.read_bytes())

    def remove(self, paths: Iterable[PurePath], blank: bytes) -> None:
        """Take files out of the store. ``blank`` is a file of their kind with nothing in it."""
        first = None
        for path in paths:
            if first is None:
                self.put(path, blank)
                first = self._tree / path
            else:
                self.copy(path, first)
            self._removals.append(path.as_posix())

    def commit(self) -> None:
        """Make the change. Nothing that fails after this undoes it."""
        if self._removals:
            self.put(_REMOVALS, json.dumps(self._removals).encode("utf-8"))
        for folder, _, _ in os.walk(self._tree):
            _flush_folder(Path(folder))
        _rename(self._tree, self.root / COMMITTED)
        _flush_folder((self.root / COMMITTED).parent)

    def _target(self, path: PurePath) -> Path:
        target = self._tree / path
        target.parent.mkdir(parents=True, exist_ok=True)
        return target


@contextlib.contextmanager
def transaction(root: Path, lock_timeout: float) -> Iterator[Transaction]:
    """Be the store's only writer. What is not committed on leaving is thrown away."""
    with unwritable_as_store_error(root):
        (root / LOCK).parent.mkdir(parents=True, exist_ok=True)
        with _writer_lock(root, lock_timeout):
            _tidy(root)
            try:
                yield Transaction(root, root / STAGING)
            finally:
                # The outcome is settled either way, and the next writer tidies what is left.
                with contextlib.suppress(OSError):
                    _tidy(root)


@contextlib.contextmanager
def unwritable_as_store_error(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise StoreError(
            f"Could not change the store at {root}: {error.strerror or error}{place}. It holds "
            "what it held before. Check the free space and permissions, and run the command again."
        ) from error


def has_unmoved_files(root: Path) -> bool:
    """Whether committed files still wait to be moved into the table folders."""
    return (root / COMMITTED).exists()


def finish_interrupted_commit(root: Path) -> None:
    """Move a dead writer's committed files into place, if this process is able to."""
    if has_unmoved_files(root):
        with contextlib.suppress(OSError, StoreError), _writer_lock(root, timeout=0):
            _tidy(root)


def versions_of(root: Path, path: PurePath) -> Iterator[bytes]:
    """The contents that a store's file has, newest first: at most two, during a commit."""
    # A file moves from the first place to the second, so in this order it cannot be missed.
    for file in (root.joinpath(COMMITTED, path), root / path):
        try:
            yield file.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise StoreError(
                f"Could not read {file}: {error.strerror}. Check the disk and the permissions."
            ) from error


def _writer_lock(root: Path, timeout: float) -> contextlib.AbstractContextManager[None]:
    busy = (
        f"Another program is writing to the store at {root}, and did not finish in "
        f"{timeout:g} s. Nothing was changed. Run the command again when it has finished."
    )
    return locked(root / LOCK, timeout, busy)


def _tidy(root: Path) -> None:
    """Throw away what was not committed, and move what was into place."""
    if (root / STAGING).exists():
        shutil.rmtree(root / STAGING)
    committed = root / COMMITTED
    if not committed.exists():
        return
    _carry_out_removals(root)
    paths = _committed_paths(root)
    for path in sorted(paths, key=lambda path: (path == MANIFEST, path)):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        _rename(committed / path, root / path)
    for folder in {folder for path in paths for folder in path.parents}:
        _flush_folder(root / folder)
    shutil.rmtree(committed)


def _committed_paths(root: Path) -> list[Path]:
    committed = root / COMMITTED
    return [file.relative_to(committed) for file in committed.rglob("*") if file.is_file()]


def _carry_out_removals(root: Path) -> None:
    listing = root / COMMITTED / _REMOVALS
    if not listing.exists():
        return
    listed = set(json.loads(listing.read_bytes()))
    paths = [path for path in _committed_paths(root) if path.as_posix() in listed]
    for path in paths:
        (root / path).unlink(missing_ok=True)
    folders = {folder for path in paths for folder in path.parents}
    for folder in sorted(folders - {Path()}, reverse=True):
        with contextlib.suppress(OSError):  # it holds other files
            (root / folder).rmdir()
    for folder in folders:
        _flush_folder(root / folder)
    for path in paths:
        (root / COMMITTED / path).unlink()
    listing.unlink()


def _rename(source: Path, target: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either open, which is seldom for long.
    for pause in _RENAME_PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def _flush_file(file: Path) -> None:
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _flush_folder(folder: Path) -> None:
    # Windows and some network file systems cannot flush a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
