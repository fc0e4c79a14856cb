"""Where included files are found."""

import os
from pathlib import Path

from statespace._base import listing
from statespace._model.dynare.macros.limits import MacroFault, MacroMeter

_STEPS_PER_LOOK = 500
_LONGEST_NAME = 1000


class MacroFolders:
    """The main file's folder, where Dynare runs, and then those of `@#includepath` in turn.

    Only where Dynare would find nothing is a name read as on Windows, with backslashes and in
    any case, and then looked for beside the file that includes it.
    """

    def __init__(self, main: Path, meter: MacroMeter) -> None:
        self._folders = [main.parent]
        self._meter = meter
        self._found: dict[tuple[str, Path], Path] = {}

    def add(self, name: str) -> None:
        home = self._folders[:1]
        found = [self._search(name, home, is_folder=True)]
        if found == [None]:  # before Dynare 4.6, one directive could list several
            found = [self._search(part, home, is_folder=True) for part in name.split(":")]
        for folder in found:
            if folder is None:
                raise MacroFault(
                    f'@#includepath "{name[:200]}" is not a folder, starting from {home[0]}; '
                    "correct or remove it."
                )
            if folder not in self._folders:
                self._folders.append(folder)
                self._found.clear()

    def find(self, name: str, includer: Path) -> Path:
        if (name, includer) not in self._found:
            path = self._search(name, self._folders) or self._search(name, [includer.parent])
            if path is None:
                raise MacroFault(
                    f'the included file "{name[:200]}" is not in {listing(self._folders)}; '
                    "put it there, or name its folder with @#includepath."
                )
            self._found[name, includer] = path
        return self._found[name, includer]

    def _search(self, name: str, folders: list[Path], is_folder: bool = False) -> Path | None:
        if len(name) > _LONGEST_NAME:
            return None
        for locate in (Path.joinpath, self._as_on_windows):
            for folder in folders:
                self._meter.spend(_STEPS_PER_LOOK + len(name))
                path = locate(folder, name)
                if os.path.exists(path) and os.path.isdir(path) == is_folder:
                    return path
        return None

    def _as_on_windows(self, folder: Path, name: str) -> Path:
        path = folder
        for part in Path(name.replace("\\", "/")).parts:
            self._meter.spend(_STEPS_PER_LOOK)
            matches = [] if os.path.exists(path / part) else self._in_any_case(path, part)
            if len(matches) > 1:
                raise MacroFault(f'"{name}" could mean {listing(matches)}; write its exact case.')
            path /= matches[0] if matches else part
        return path

    def _in_any_case(self, folder: Path, name: str) -> list[str]:
        try:
            entries = os.listdir(folder)
        except (OSError, ValueError):
            return []
        self._meter.spend(10 * len(entries))
        return sorted(entry for entry in entries if entry.lower() == name.lower())
