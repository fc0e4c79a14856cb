"""Commands about files. Nothing is written: `cd` and `save` are only remembered."""

import os
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path

from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.folders import path_within
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.values import Struct, Unknown, Value, integer_of, size_of

MAX_FOLDERS = 200  # on the search path
_FORMATS = {"-mat", "-ascii", "-text", "-v4", "-v6", "-v7", "-v7.3", "-binary", "-mat7-binary"}


def _here(code: Caller) -> Path:
    if isinstance(code.folder, Unknown):
        raise NotRead(f"needs the present folder, which is not known, since {code.folder.reason}")
    return code.folder


def _contents(code: Caller, file: str) -> Value:
    names = [file] if Path(file).suffix == ".mat" else [file + ".mat", file]
    for name in names:
        if (saved := code.saved.get(path_within(_here(code), name))) is not None:
            if isinstance(saved, Unknown):
                raise NotRead(f"loads {name}, but {saved.reason}")
            return Struct(saved)
        if path := code.library.find(name, code.folders()):
            try:
                return code.library.contents(path)
            finally:
                code.account_for_reading(path)
    code.spend(200 + code.library.take_work())
    raise NotRead(f"loads {file[:200]}, which is not beside the model")


def _chosen(names: list[str], patterns: list[str]) -> list[str]:
    if not all(re.fullmatch(r"\w{0,99}(\*\w{0,99}){0,2}", x) for x in patterns):
        raise ValueError
    return [x for x in names if not patterns or any(fnmatchcase(x, y) for y in patterns)]


def _load(code: Caller, wanted: int, *arguments: Value) -> list[Value]:
    patterns: list[str] = []
    try:
        words = [x for x in map(code.text, arguments) if x not in _FORMATS]
        file, *patterns = words or ["matlab.mat"]
        contents = _contents(code, file)
    except NotRead as error:
        if not wanted and not (patterns and all(map(str.isidentifier, patterns))):
            raise
        unknown = code.unknown(error)
        if wanted:
            return [unknown]
        contents = Struct(dict.fromkeys(patterns, unknown))
    if not isinstance(contents, Struct):
        if wanted:
            return [contents]
        name = re.sub(r"\W", "_", Path(file.replace("\\", "/")).stem)
        code.bind(name if name[:1].isalpha() else "X" + name, contents)
        return []
    code.spend(200 + size_of(contents) * (5 + len(patterns)))
    fields = {x: contents.fields[x] for x in _chosen(list(contents.fields), patterns)}
    if wanted:
        return [Struct(fields, contents.rest)]
    for name, value in fields.items():
        code.bind(name, value)
    return []


def _read_numbers(code: Caller, wanted: int, file: Value, *rest: Value) -> list[Value]:
    """csvread, dlmread and readmatrix, of a file with only numbers from some row and column on."""
    options = [code.plain(x) for x in rest]
    if len(options) in (1, 3) and code.text(options.pop(0)) != ",":
        raise ValueError
    if not options:
        if isinstance(contents := _contents(code, code.text(file)), Struct):
            raise ValueError
        return [contents]
    row, column = map(integer_of, options)
    if not (path := code.library.find(name := code.text(file), code.folders())):
        raise NotRead(f"loads {name[:200]}, which is not beside the model")
    if min(row, column) < 0 or path_within(_here(code), name) in code.saved:
        raise ValueError
    try:
        return [code.library.contents(path, (row, column))]
    finally:
        code.account_for_reading(path)


def _save(code: Caller, wanted: int, *arguments: Value) -> list[Value]:
    """A later `load` must find these variables, rather than what an earlier run left."""
    try:
        words = [code.text(x) for x in arguments]
        file, *patterns = [x for x in words if not x.startswith("-")] or ["matlab.mat"]
        path = path_within(_here(code), file)
    except NotRead:
        code.rewritten[""] = f"{code.place} saves a file whose name is not known"
        return []
    code.spend(200)
    flags = {x for x in words if x.startswith("-")}
    path = path if path.suffix or "-ascii" in flags else Path(f"{path}.mat")
    code.saved[path] = Unknown(f"{code.place} saves it in a way that is not read")
    if flags - _FORMATS - {"-struct"} or "-ascii" in flags or code.uncertainty() or code.scope.wild:
        return []
    held = {x: code.look_up(x) for x in (*code.scope.variables, *sorted(code.scope.shared))}
    if "-struct" in flags:
        whole = held.get(patterns.pop(0)) if patterns else None
        if not isinstance(whole, Struct) or whole.rest:
            return []
        held = dict(whole.fields)
    code.spend(len(held) * (5 + len(patterns)))
    code.saved[path] = variables = {x: held[x] for x in _chosen(list(held), patterns)}
    code.spend(sum(map(size_of, variables.values())) // 4)
    return []


def _run(code: Caller, wanted: int, file: Value) -> list[Value]:
    name = code.text(file).removesuffix(".m") + ".m"
    if not (path := code.library.find(name, code.folders())):
        raise NotRead(f"runs {name[:200]}, which is not beside the model")
    folder, code.folder = code.folder, path.parent
    try:
        return code.call_file(path, (), 0)
    finally:
        code.folder = folder if code.folder == path.parent else code.folder


def _cd(code: Caller, wanted: int, folder: Value = None) -> list[Value]:
    old = code.folder
    if folder is not None:
        try:
            name = code.text(folder)
            new = path_within(code.library.home if os.path.isabs(name) else _here(code), name)
            if not os.path.isdir(new):
                raise NotRead(f"goes to the folder {name[:200]}, which is not there")
            code.folder = Unknown(why) if (why := code.uncertainty()) else new
        except NotRead as error:
            code.folder = code.unknown(error)
        code.spend(100)
    return [old if isinstance(old, Unknown) else old.as_posix()] if wanted else []


def _add_path(code: Caller, wanted: int, *folders: Value) -> list[Value]:
    words = [x for x in map(code.plain, folders) if isinstance(x, str)]
    names = [x for word in words if not word.startswith("-") for x in re.split("[;:]", word) if x]
    paths = [path_within(_here(code), name) for name in names[:MAX_FOLDERS]]
    code.spend(50 * len(paths) + len(code.search_path))
    paths = code.search_path + paths if "-end" in words else paths + code.search_path
    code.search_path = list(dict.fromkeys(paths))[:MAX_FOLDERS]
    return []


def _subfolders(code: Caller, wanted: int, folder: Value) -> list[Value]:
    found = [path_within(_here(code), code.text(folder))]
    for path in found:
        names = sorted(set(code.library.listing(path).values()))
        code.spend(code.library.take_work() + 30 * len(names))
        inner = [path / x for x in names if x[0] not in ".@+" and os.path.isdir(path / x)]
        found += inner[: MAX_FOLDERS - len(found)]
    return [";".join(os.path.relpath(path, _here(code)) for path in found)]


def _exist(code: Caller, wanted: int, name: Value, kind: Value = "") -> list[Value]:
    name, kind = code.text(name), code.text(kind)
    if name == "OCTAVE_VERSION":
        return [0.0]
    if kind in ("", "var"):
        if (value := code.look_up(name)) is not None:
            return [value if isinstance(value, Unknown) else 1.0]
        if code.scope.wild:
            return [code.valueless(name[:63])]
        if kind == "var":
            return [0.0]
    if kind not in ("", "file", "dir") or code.rewritten:
        raise ValueError
    if (saved := code.saved.get(path_within(_here(code), name))) is not None:
        return [saved if isinstance(saved, Unknown) else 2.0]
    path = code.library.find(name, [_here(code), *code.search_path]) or code.m_path(name)
    code.spend(100 + code.library.take_work())
    if path:
        return [7.0 if os.path.isdir(path) else 0.0 if kind == "dir" else 2.0]
    if name.isidentifier() and (kind == "file" or code.is_built_in(name)):
        raise NotRead(f"asks whether MATLAB has {name[:63]}, which is not known")
    return [0.0]


ON_FILES: dict[str, Callable[..., list[Value]]] = {
    "load": _load,
    **dict.fromkeys(("csvread", "dlmread", "readmatrix"), _read_numbers),
    "save": _save,
    "run": _run,
    "cd": _cd,
    "chdir": _cd,
    "pwd": lambda code, wanted: _cd(code, 1),
    "addpath": _add_path,
    "genpath": _subfolders,
    "exist": _exist,
}
