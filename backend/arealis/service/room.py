"""Room kept back on the disk, so that a full one still lets work be deleted and downloaded."""

import shutil
from contextlib import suppress
from pathlib import Path

_RESERVE_BYTES, _RUNNING_LOW_BYTES = 32 * 2**20, 2**30


def keep_reserve(home: Path) -> None:
    reserve = home / "reserve"
    with suppress(OSError):
        if not reserve.exists() and shutil.disk_usage(home).free > 4 * _RESERVE_BYTES:
            reserve.write_bytes(bytes(_RESERVE_BYTES))


def make_room(home: Path) -> None:
    """If little is left, give up the reserve."""
    with suppress(OSError):
        if shutil.disk_usage(home).free < _RESERVE_BYTES:
            (home / "reserve").unlink()


def has_room_for_more(home: Path) -> bool:
    """False while the reserve is spent, as new work would then take what deleting needs."""
    if (free := shutil.disk_usage(home).free) < _RUNNING_LOW_BYTES:
        keep_reserve(home)
    return free > 1.5 * _RESERVE_BYTES or (home / "reserve").exists()
