"""The saved work of one estimation, in a folder that others may share."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from solvers._batch import Fingerprint, library_digest
from statespace import ModelError
from statespace._inside import Array, checked_path, listing, log, read_record, warn, write_record


class Journal:
    """Files are named for the digests of all that their numbers depend on. No folder, no files."""

    def __init__(self, folder: Path | None = None, name: str = "") -> None:
        self.folder, self.name = folder, name

    def _file(self, task: str, i: int) -> Path:
        assert self.folder is not None
        return self.folder / f"{self.name}-{re.sub(r'[^a-z0-9]+', '_', task.lower())}-{i}.work"

    def get(self, task: str, i: int = 0) -> Any:
        return None if self.folder is None else _read(self._file(task, i))

    def put(self, task: str, i: int, content: Any) -> None:
        if self.folder is not None:
            write_record(self._file(task, i), {"kind": "work", "content": content})

    def advice(self) -> str:
        if self.folder is None:
            return "With path= a second call would take up the work where it stopped."
        return f"The finished work is in {self.folder}; the same call takes it up."

    def part(self, digests: Mapping[str, str]) -> "Journal":
        """For work that depends on more. It warns if the folder has only other such work."""
        if self.folder is None:
            return self
        part = Journal(self.folder, f"{self.name}{Fingerprint(dict(digests)).digest[:12]}")
        if part.get("about") is None:
            others = map(_read, self.folder.glob(f"{self.name}{'?' * 12}-about-0.work"))
            changes = [[k for k, x in digests.items() if old.get(k) != x] for old in others if old]
            if changes:
                fewest = min(changes, key=len)
                warn(
                    f"The work saved in {self.folder} differs from this call in: "
                    f"{listing(fewest)}. So the {'draws' if self.name else 'work'} "
                    "will be done anew, and the old files stay. To resume, repeat the earlier call."
                )
            part.put("about", 0, dict(digests))
        return part

    def check(self, probes: Array) -> None:
        """The digests cannot see a file that the households' code reads, but the density does."""
        saved = self.get("probes")
        if saved is not None and self.folder and not np.allclose(probes, saved, 1e-9, 1e-6):
            warn(
                f"The posterior no longer has the values that it had when the work in "
                f"{self.folder} was saved: something that the model reads has changed. All will "
                "be done anew, and the old files are renamed to .stale."
            )
            for file in list(self.folder.glob(f"{self.name}*.work")):
                if file != self._file("about", 0):
                    file.replace(file.with_suffix(".stale"))
        self.put("probes", 0, probes)


def opened_journal(path: Any, digests: Mapping[str, str]) -> Journal:
    if path is None:
        return Journal()
    folder = checked_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"{path} cannot be used ({error.strerror}); give a folder.") from None
    return Journal(folder).part({**digests, "the library's version": library_digest()})


def _read(file: Path) -> Any:
    try:
        return read_record(file).get("content") if file.exists() else None
    except ModelError as error:
        log.warning("Doing some work again: %s", error)
        return None
