"""A zip file of one JSON document and the arrays that it refers to. Nothing in it is ever run."""

import json
import os
import secrets
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from statespace._base.errors import ModelError

FORMAT, VERSION = "hank-statespace", 1
_INDEX = "contents.json"
_CLASSES: dict[str, type] = {}
Class = TypeVar("Class", bound=type)


def storable(cls: Class) -> Class:
    """Store instances by their attributes. The names of both are then part of the format."""
    _CLASSES[cls.__name__] = cls
    return cls


@dataclass(frozen=True)
class Stored:
    """The attributes of an instance, until `revived` needs its class."""

    kind: str
    attributes: dict[str, Any]


def revived(x: Any) -> Any:
    if isinstance(x, Stored):
        if x.kind not in _CLASSES:
            raise ModelError(f"This result is reduced (by {x.kind}); import reduction to go on.")
        instance: Any = object.__new__(_CLASSES[x.kind])
        instance.__dict__.update(revived(x.attributes))
        return instance
    if isinstance(x, dict):
        return {key: revived(item) for key, item in x.items()}
    return type(x)(map(revived, x)) if isinstance(x, list | tuple) else x


def _encoded(x: Any, arrays: list[Any]) -> Any:
    if x is None or isinstance(x, str | bool | int | float):
        return x
    if isinstance(x, np.generic):
        return _encoded(x.item(), arrays)
    if isinstance(x, np.ndarray) and x.dtype.kind in "biufc":
        arrays.append(x)
        return {"array": len(arrays) - 1}
    if sparse.issparse(x):
        matrix = x if x.format == "csc" else x.tocsr()
        parts = [matrix.data, matrix.indices, matrix.indptr, matrix.shape]
        return {matrix.format: _encoded(parts, arrays)}
    if isinstance(x, list):
        return [_encoded(item, arrays) for item in x]
    if isinstance(x, tuple):
        return {"tuple": _encoded(list(x), arrays)}
    if isinstance(x, Mapping):
        return {"items": [_encoded([key, item], arrays) for key, item in x.items()]}
    if isinstance(x, Stored):
        return {"object": _encoded([x.kind, x.attributes], arrays)}
    if _CLASSES.get(type(x).__name__) is type(x):
        return _encoded(Stored(type(x).__name__, vars(x)), arrays)
    raise ModelError(f"A {type(x).__name__} cannot be saved; use numbers, texts and arrays.")


def _decoded(x: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(x, list):
        return [_decoded(item, archive) for item in x]
    if not isinstance(x, dict):
        return x
    ((kind, content),) = x.items()
    if kind == "array":
        with archive.open(f"{content}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # the checksum is tested at the end
        return array
    parts = _decoded(content, archive)
    if kind in ("csr", "csc"):
        matrix = getattr(sparse, f"{kind}_array")(tuple(parts[:3]), shape=parts[3])
        matrix.check_format(full_check=True)
        return matrix
    return Stored(*parts) if kind == "object" else {"tuple": tuple, "items": dict}[kind](parts)


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path is {path!r}; give the name of a file.")
    return Path(path).expanduser()


def write(path: Any, content: Any) -> None:
    """Write beside `path`, and put the finished file in its place in one step."""
    arrays: list[Any] = []
    index = json.dumps({"format": FORMAT, "version": VERSION, "content": _encoded(content, arrays)})
    target = checked_path(path).resolve()
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        with open(draft, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_INDEX, index)
                for i, array in enumerate(arrays):
                    with archive.open(f"{i}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise ModelError(
            f"{path} could not be written ({error.strerror}); check the folder and the free space. "
            "Any earlier file is unchanged."
        ) from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def read(path: Any) -> Any:
    try:
        with open(checked_path(path), "rb") as file:
            ours = _INDEX.encode() in file.read(64)
            return _read(file, path, ours)
    except OSError as error:
        raise ModelError(f"{path} could not be read ({error.strerror}); check the path.") from None


def _read(file: Any, path: Any, ours: bool) -> Any:
    try:
        with zipfile.ZipFile(file) as archive:
            index = json.loads(archive.read(_INDEX))
            if ours := index["format"] == FORMAT:
                if index["version"] > VERSION:
                    raise ModelError(
                        f"{path} has format version {index['version']}, and this release reads up "
                        f"to version {VERSION}. Upgrade hank-statespace."
                    )
                return _decoded(index["content"], archive)
    except ModelError:
        raise
    except Exception as error:  # damage can surface as almost any error of zipfile, json or NumPy
        if ours:
            raise damaged(path, error) from None
    raise ModelError(
        f"{path} is not a file of hank-statespace, or is empty; pass one that save wrote."
    )


def damaged(path: Any, error: Exception) -> ModelError:
    return ModelError(
        f"{path} is truncated or damaged ({error}). Copy it again, or solve and save anew."
    )
