"""A zip file of one JSON document and the arrays that it refers to. Nothing in it is ever run."""

import json
import os
import secrets
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents import Values
from statespace._base import ModelError, checked_path
from statespace._storage import schema
from statespace._storage.migration import from_version_1, from_version_2

_INDEX = "contents.json"


def _encoded(x: Any, arrays: list[Any]) -> Any:
    """What the schema leaves free, with each part tagged by its type."""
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
    return {"tuple": tuple, "items": dict, "object": tuple}[kind](parts)  # the last in version 1


def write_record(path: Any, record: Values) -> None:
    """Write beside `path`, and put the finished file in its place in one step."""
    arrays: list[Any] = []
    content = schema.converted(schema.FILE, record, lambda _, x: _encoded(x, arrays))
    index = json.dumps({"format": schema.FORMAT, "version": schema.VERSION, "content": content})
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


def read_record(path: Any) -> Any:
    """In the current version, whichever the file has."""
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
            if ours := index["format"] == schema.FORMAT:
                if index["version"] > schema.VERSION:
                    raise ModelError(
                        f"{path} has format version {index['version']}, and this release reads up "
                        f"to version {schema.VERSION}. Upgrade hank-statespace."
                    )
                content = index["content"]
                if index["version"] == 1:
                    return from_version_2(from_version_1(_decoded(content, archive)))
                if index["version"] == 2:
                    content = from_version_2(content)
                return schema.converted(schema.FILE, content, lambda _, x: _decoded(x, archive))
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
