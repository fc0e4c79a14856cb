"""How much memory there is, and refusing work that needs more."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from statespace._base.errors import ModelError, is_number

_THREADS = 1e8  # the address space that stacks and arenas take on top of the arrays
_CGROUP_FILES = {  # by version, 2 and then 1: the limit, the usage, and the prefix in memory.stat
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
_PREFIXES = ("", "k", "m", "g", "t")

# glibc gives memory back to the system, only to fault it in again for the next temporary array,
# until it has seen one large block freed. This one is never touched, and saves a tenth of the time.
np.empty(4_000_000)


def available() -> float:
    """The bytes that are free on the machine, or under the container's or the process's limits."""
    return min([float(psutil.virtual_memory().available), *_under_ulimit(), *_in_containers()])


def _under_ulimit() -> Iterator[float]:
    process = psutil.Process()
    used = process.memory_info()
    for name, own in (("RLIMIT_AS", used.vms), ("RLIMIT_DATA", getattr(used, "data", 0))):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) > 0:
            yield max(limit - own - _THREADS, 0)


def _in_containers(root: Path = Path("/")) -> Iterator[float]:
    """Under the limits of the process's control group and those above it (Slurm, Docker)."""
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        version = "memory" if "memory" in controllers.split(",") else controllers
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents) if version in _CGROUP_FILES else ():
            with suppress(OSError, ValueError):  # no such group here, or no limit
                yield _room(root / "sys/fs/cgroup" / version / group, *_CGROUP_FILES[version])


def _room(folder: Path, limit: str, usage: str, cache: str) -> float:
    """The group's other processes count, but not its cache of files, which gives way."""
    most, used = int((folder / limit).read_text()), psutil.Process().memory_info().rss
    with suppress(OSError, ValueError, KeyError):
        stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        used = int((folder / usage).read_text()) - sum(
            int(stat[cache + k]) for k in ("active_file", "inactive_file")
        )
    return max(most - used, 0)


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
