"""The files that code may read. Each is read and parsed once."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from statespace._base import ModelError
from statespace._model.dynare.matlab.blocks import MFile, Suite, instructions_of, m_file_of
from statespace._model.dynare.matlab.limits import MAX_STEPS, NotRead
from statespace._model.dynare.matlab.loading import contents_of
from statespace._model.dynare.matlab.values import Value, size_of
from statespace._model.dynare.text import Place, Row, read_rows

MAX_REMEMBERED = 10_000  # texts given to eval
_FILE = re.compile(r"\w{1,63}(\.\w{1,4})?")


class Library:
    def __init__(self, home: Path) -> None:
        self.home = Path(os.path.abspath(home))
        self.listings: dict[Path, dict[str, str]] = {}
        self.programs: dict[Path, MFile] = {}
        self.data: dict[tuple[Path, tuple[int, int] | None], Value] = {}
        self.texts: dict[tuple[str, Place], Suite] = {}
        self.work = 0

    def take_work(self) -> int:
        """The steps spent on reading since this was last asked."""
        work, self.work = self.work, 0
        return work

    def read_ahead(self, program: MFile, folders: Sequence[Path]) -> None:
        """Read the files that it names, and those that they name, while they are surely there."""
        pending: list[object] = [program]
        seen: set[str] = set()
        while pending and self.work < MAX_STEPS:
            part = pending.pop()
            if isinstance(part, tuple | dict):
                pending += part.values() if isinstance(part, dict) else part
            elif isinstance(part, str) and part not in seen and _FILE.fullmatch(part):
                seen.add(part)
                for ending in (".m", ".mat", ""):
                    path = self.find(part + ending, folders) if ending or "." in part else None
                    with suppress(NotRead):
                        if path and path.suffix == ".m":
                            pending.append(self.program(path))
                        elif path:
                            self.contents(path)
        self.work = 0

    def listing(self, folder: Path) -> Mapping[str, str]:
        """Each file's true name, by that name and by its lower case."""
        if folder not in self.listings:
            try:
                names = sorted(os.listdir(folder))
            except (OSError, ValueError):
                names = []
            self.listings[folder] = {x.lower(): x for x in names} | {x: x for x in names}
            self.work += 200 + 5 * len(names)
        return self.listings[folder]

    def find(self, name: str, folders: Sequence[Path]) -> Path | None:
        """As on Windows, where many files were written: with either slash, and in any case."""
        for folder in folders:
            path = path_within(folder, name)
            names = self.listing(path.parent)
            if found := names.get(path.name) or names.get(path.name.lower()):
                return path.with_name(found)
        return None

    def program(self, path: Path) -> MFile:
        if path not in self.programs:
            try:
                rows = read_rows(path, path.name)
            except ModelError:
                raise NotRead(f"needs {path.name}, which could not be read") from None
            self.programs[path] = m_file_of(rows)
            self.work += sum(len(row.text) for row in rows) // 4
        return self.programs[path]

    def contents(self, path: Path, corner: tuple[int, int] | None = None) -> Value:
        """A Struct of the variables in a file, or the matrix in a file of plain numbers."""
        if (path, corner) not in self.data:
            self.work += 10_000
            self.data[path, corner] = found = contents_of(path, corner)
            self.work += size_of(found) if corner else 0
        return self.data[path, corner]

    def suite(self, text: str, place: Place) -> Suite:
        if (found := self.texts.get((text, place))) is None:
            found = tuple(instructions_of(Row(place, line) for line in text.split("\n")))
            self.work += 100 + 10 * len(text)
            if len(self.texts) < MAX_REMEMBERED:
                self.texts[text, place] = found
        return found


def path_within(folder: Path, name: str) -> Path:
    if len(name) > 4096:
        raise NotRead("has a path that is too long")
    return Path(os.path.normpath(folder / name.replace("\\", "/")))
