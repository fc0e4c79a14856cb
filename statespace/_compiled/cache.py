"""Machine code on disk. Only the user can have written it, and a digest shows that it is whole."""

import hashlib
import os
import stat
import tempfile
from pathlib import Path

import platformdirs

VARIABLE = "STATESPACE_CACHE"
_DIGEST = 32  # bytes


def cache_folder() -> Path:
    return Path(os.environ.get(VARIABLE) or platformdirs.user_cache_dir("hank-statespace"))


def cached_code(key: str) -> bytes | None:
    """None if there is none that can be trusted."""
    try:
        with open(cache_folder() / f"kernels-{key}", "rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, code = file.read(_DIGEST), file.read()
    except OSError:
        return None
    return code if digest == _digest(key, code) else None


def keep_code(key: str, code: bytes) -> None:
    """It appears whole or not at all, so processes may race."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(dir=folder)
    try:
        with open(handle, "wb") as file:
            file.write(_digest(key, code) + code)
        os.replace(draft, folder / f"kernels-{key}")
    finally:
        Path(draft).unlink(missing_ok=True)


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):  # on Windows the user's own folder sees to it
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
