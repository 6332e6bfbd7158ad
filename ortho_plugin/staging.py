"""Outputs appear under their names only when complete, and never on top of an input."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, Union

from .errors import OrthoError

PathLike = Union[str, "os.PathLike[str]"]
_SPARE = 1 << 18  # bytes


def file_name(path: PathLike) -> str:
    """The last part of a path, as messages name a file."""
    return os.path.basename(os.fspath(path)) or os.fspath(path)


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two paths lead to one file, through links too. Neither has to exist."""
    return _identity(first) == _identity(second)


def _identity(path: PathLike) -> object:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        if status.st_ino:  # some network drives give 0 for all files
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def check_destination(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse a destination that is an input or a folder."""
    check_destinations([path], inputs)


def check_destinations(paths: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """The same for thousands."""
    taken = {_identity(other) for other in inputs}
    for path in paths:
        if _identity(path) in taken:
            raise OrthoError(
                f"{file_name(path)} is already used in this run and would be overwritten. Choose another name."
            )
        if os.path.isdir(path):
            raise OrthoError(f"{os.fspath(path)} is a folder. Give the output a file name.")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn what the system raises, as on a full disk, into an error that names the destination."""
    try:
        yield
    except OSError as error:
        raise OrthoError(f"{os.fspath(path)} cannot be written: {error.strerror or error}.") from error


class Stage:
    """A hidden folder beside the destination, so that finished files move into place by renaming."""

    def __init__(self, folder: Path, destination: Path, inputs: Iterable[PathLike]) -> None:
        self.folder = folder / "out"
        """Files and folders made here are published under the same relative names."""
        self.work = folder / "work"
        """Files made here are thrown away."""
        self.outdated: list[str] = []
        """Names of files in the destination folder that describe the old output, and go with it."""
        self._old = folder / "old"
        self._destination = destination
        self._inputs = list(inputs)
        for part in (self.folder, self.work, self._old):
            part.mkdir()

    def check_room(self) -> None:
        """Fail unless every file could still grow. On a full disk, GDAL may lose a file's end and report nothing."""
        for path in filter(Path.is_file, self.folder.rglob("*")):
            with writing(self._destination / path.name), open(path, "r+b") as file:
                size = file.seek(0, os.SEEK_END)
                file.write(os.urandom(_SPARE))  # zeros would take no room on a disk that compresses
                file.truncate(size)

    def publish(self, last: str = "") -> None:
        """Move everything into place, the file named `last` last. If a move fails, the old files are put back."""
        self.check_room()
        names = [path.relative_to(self.folder) for path in sorted(self.folder.rglob("*")) if path.is_file()]
        names.sort(key=lambda name: str(name) == last)
        check_destinations([self._destination / name for name in names], self._inputs)
        replaced = dict.fromkeys([*map(Path, self.outdated), *names])
        moves = [
            (self._destination / name, self._old / str(number))
            for number, name in enumerate(replaced)
            if str(name) != last
            and (self._destination / name).is_file()
            and not any(same_file(self._destination / name, other) for other in self._inputs)
        ]
        moves += [(self.folder / name, self._destination / name) for name in names]
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                os.replace(source, target)
                done.append((source, target))
        except OSError:
            for source, target in reversed(done):
                os.replace(target, source)
            raise


@contextmanager
def staged_folder(
    destination: PathLike, inputs: Iterable[PathLike] = (), main: str = "", within: Path | None = None
) -> Iterator[Stage]:
    """Stage files for a folder, in it or `within` another on its disk. An error leaves them unpublished."""
    destination = Path(destination)
    with writing(destination / main):
        destination.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".ortho-partial-", dir=within or destination))
        try:
            stage = Stage(folder, destination, inputs)
            yield stage
            stage.publish(main)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


class Outputs(ExitStack):
    """The files of one run, all published when the block ends without an error.

    Enter it before the inputs are opened, so that they are closed first: Windows cannot delete an open file.
    """

    def __init__(self) -> None:
        super().__init__()
        self._taken: list[PathLike] = []
        self._work: Path | None = None
        self._stages: list[Stage] = []

    def __exit__(self, *failure: Any) -> Literal[False]:
        # Publishing one file frees room, which would hide that the next was cut short.
        for stage in self._stages if failure[0] is None else ():
            self.callback(stage.check_room)
        super().__exit__(*failure)
        return False

    def protecting(self, *inputs: PathLike) -> Outputs:
        """Name files that no later output may replace."""
        self._taken += inputs
        return self

    def stage(self, path: PathLike) -> Stage:
        """Stage one file and its sidecars: write `stage.folder / file_name(path)`."""
        check_destination(path, self._taken)
        stage = self.enter_context(staged_folder(Path(path).absolute().parent, self._taken, file_name(path)))
        self._taken.append(path)
        self._stages.append(stage)
        self._work = self._work or stage.work
        return stage

    def text(self, path: PathLike | None) -> Callable[[str], object] | None:
        """Reserve a text file now, so that a bad name fails early, and give the function that fills it."""
        if not path:
            return None
        staged = self.stage(path).folder / file_name(path)
        return lambda text: staged.write_text(text, encoding="utf-8", errors="replace")

    @property
    def work(self) -> Path:
        """A folder for temporary files: beside the first output, since the system's may be small or in memory."""
        self._work = self._work or Path(self.enter_context(tempfile.TemporaryDirectory(prefix="ortho-")))
        return self._work
