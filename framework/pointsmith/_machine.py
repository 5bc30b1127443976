"""The cores and the memory that this process may use, inside a container or not.

Linux limits a process through control groups. They nest, and the limit of every enclosing group
holds. Version 1 mounts one tree of groups for each resource, and version 2 one tree for all.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
#: For versions 2 and 1: the files of the limit and the use, and the prefix of the statistics.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
#: The statistics of cached files. Shared memory, which cannot be dropped, is in neither.
_CACHE_KEYS = ("inactive_file", "active_file")


def cores(root: Path = _ROOT) -> int:
    """The cores that this process may run on, or fewer if it has a quota of processor time.

    The kernel folds a group's `cpuset` into the affinity. A quota of 1.5 cores counts as 2.
    """
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    for group in _groups("cpu", root):
        words = _words(group / "cpu.max")
        if not words:
            words = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        with suppress(ValueError):  # no files, or a quota of "max"
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                count = min(count, math.ceil(quota / period))
    return count


def free_bytes(root: Path = _ROOT) -> int:
    """The least of the machine's available memory, and of each group's limit less its use.

    A group's use includes cached files. The kernel drops those before it kills, so they are free.
    """
    import psutil

    free = int(psutil.virtual_memory().available)
    for group in _groups("memory", root):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            limit = _number(group / limit_file)
            if limit is None:
                continue
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=False))
            cache = sum(int(counts.get(prefix + key, 0)) for key in _CACHE_KEYS)
            used = max((_number(group / use_file) or 0) - cache, 0)
            free = min(free, max(limit - used, 0))
    return free


def _groups(resource: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group for a resource, and of the visible groups around it."""
    own = {}
    for line in _text(root / "proc/self/cgroup").splitlines():
        resources, _, path = line.partition(":")[2].partition(":")
        if not resources:
            own["cgroup2"] = PurePosixPath(path)
        elif resource in resources.split(","):
            own["cgroup"] = PurePosixPath(path)
    for kind, top, folder in _mounts(resource, root):
        yield folder
        # A container may see only the part of the tree below `top`.
        if kind in own and own[kind].is_relative_to(top) and ".." not in own[kind].parts:
            for part in own[kind].relative_to(top).parts:
                folder = folder / part
                yield folder


def _mounts(resource: str, root: Path) -> Iterator[tuple[str, str, Path]]:
    """For each tree that may limit a resource: its kind, its topmost group, and that folder."""
    for line in _text(root / "proc/self/mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        with suppress(ValueError):  # a line of another form
            top, folder = map(_unescaped, place.split()[3:5])
            kind, *_, options = system.split()
            if kind == "cgroup2" or (kind == "cgroup" and resource in options.split(",")):
                yield kind, top, root / folder.lstrip("/")


def _unescaped(path: str) -> str:
    """The table of mounts writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _number(path: Path) -> int | None:
    """The number in a file, or None if there is no file or it says "max"."""
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None
