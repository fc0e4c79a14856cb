"""How much memory there is, and refusing work that needs more."""

import re
from pathlib import Path

import psutil

from statespace._base.errors import ModelError, is_number

_PREFIXES = ("", "k", "m", "g", "t")


def available() -> float:
    """The bytes that are free on the machine, or in the container if that allows fewer."""
    free = float(psutil.virtual_memory().available)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def budget(memory: float | str | None = None) -> float:
    """Bytes, from a number of bytes or a text such as "8 GB"; by default most of what is free."""
    if memory is None:
        return 0.85 * available()
    if isinstance(memory, str):
        if found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt]?)(i?)b?\s*", memory.lower()):
            unit = (1024 if found[3] else 1000) ** _PREFIXES.index(found[2])
            return min(float(found[1]) * unit, available())
    elif is_number(memory) and memory > 0:
        return min(float(memory), available())
    raise ModelError(f"memory is {memory!r}; give a number of bytes, or a text such as '8 GB'.")


def check_fits(needed: float, limit: float, what: str, way_out: str) -> None:
    if needed > limit:
        raise ModelError(
            f"{what} needs about {size_text(needed)} of memory, but the budget is "
            f"{size_text(limit)}. {way_out}"
        )


def size_text(n_bytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.3g} PB"
