"""Posterior draws on disk, in chunks that are written once and read a few regions at a time.

A chunk is a .npy array of (chains, draws) records. Its fields are `values`, `beta` and `TERM.NAME`. In a large
finished fit, each long series is packed into a file of its own, and one chunk holds the rest.
"""

import json
import mmap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.errors import InputError
from arealis.models import packing

_MOST_UNPACKED_BYTES = 250_000_000
_SHORTEST_PACKED = 8  # periods


class Chunk(NamedTuple):
    file: str
    filled: int  # draws per chain that were filled
    stride: int  # above 1 once later chunks are thinned more than this one was


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays have the draws first, one chain after another."""

    folder: Path
    chains: int
    chunks: tuple[Chunk, ...]
    packed: tuple[str, ...] = ()
    places: Mapping[str, list[int]] | None = None  # where each column of `values` and `beta` is stored

    @classmethod
    def open(cls, folder: Path, names: Mapping[str, list[str]]) -> "Draws":
        """With the columns of `values` and `beta` in the order of `names`, whatever order they were stored in."""
        index = json.loads((folder / "index.json").read_text())
        if lacking := [name for field in names for name in names[field] if name not in index[field]]:
            raise InputError(f"The stored draws in {folder} lack '{lacking[0]}', so they are not of this fit's model.")
        stored = {field: {name: at for at, name in enumerate(index[field])} for field in names}
        places = {field: [stored[field][name] for name in names[field]] for field in names}
        chunks = tuple(Chunk(*chunk) for chunk in index["chunks"])
        return cls(folder, index["chains"], chunks, tuple(index.get("packed", ())), places)

    def save_index(self, names: Mapping[str, list[str]]) -> None:
        index = {"chains": self.chains, "chunks": self.chunks, **names, "packed": self.packed}
        (self.folder / "index.json").write_text(json.dumps(index))

    def packed_if_large(self) -> "Draws":
        """The same draws in new files of a quarter the size, or else these. The old files are left."""
        record = self._mapped(self.chunks[0].file).dtype
        shapes = {name: record[name].shape for name in record.names or ()}
        long = [name for name in shapes if name.endswith(".effect") and shapes[name][1] >= _SHORTEST_PACKED]
        # A series that regions share stays exact: its rounding would not average out over the map.
        packed = [name for name in long if record[name].itemsize > record.itemsize / 5]
        if not packed or len(self) * record.itemsize <= _MOST_UNPACKED_BYTES:
            return self
        for name in packed:
            sites, length = shapes[name]
            with (self.folder / f"{name}.npy").open("wb") as file:
                _write_header(file, packing.record_of(len(self), length), (sites,))
                for group in self.in_groups(sites, length):
                    file.write(packing.pack(self._read(name, group)).tobytes())
        kept = [(name, record[name]) for name in shapes if name not in packed]
        rest = np.zeros((self.chains, len(self) // self.chains), np.dtype(kept, align=True))
        for name, _ in kept:
            rest[name] = self.by_chain(self._read(name))
        np.save(self.folder / "rest.npy", rest)
        return Draws(self.folder, self.chains, (Chunk("rest.npy", rest.shape[1], 1),), tuple(packed))

    def __len__(self) -> int:
        return self.chains * sum(len(range(0, chunk.filled, chunk.stride)) for chunk in self.chunks)

    @cached_property
    def values(self) -> Floats:
        stored = self._read("values")
        return stored[:, [*self.places["values"], -2, -1]] if self.places else stored  # it ends in two constants

    @cached_property
    def beta(self) -> Floats:
        stored = self._read("beta")
        return stored[:, self.places["beta"]] if self.places else stored

    def field(self, term: str, name: str, sites: Ints, step: int | None = None) -> Floats:
        return self._read(f"{term}.{name}", sites, step)

    def in_groups(self, count: int, width: int = 1) -> list[Ints]:
        """The numbers below `count`, in groups small enough that `width` draws of each fit in a little memory."""
        return np.array_split(np.arange(count), max(1, -(-count // max(1, 2_000_000 // (len(self) * width)))))

    def by_chain(self, array: Floats) -> Floats:
        return array.reshape(self.chains, -1, *array.shape[1:])

    @cached_property
    def _layouts(self) -> dict[str, dict[str, Any]]:
        return {}

    def _mapped(self, file: str) -> np.ndarray:
        """Anew for each read, as Windows cannot remove a mapped file. Only the header, slow to parse, is remembered."""
        if file not in self._layouts:
            whole = np.load(self.folder / file, mmap_mode="r")
            self._layouts[file] = {"dtype": whole.dtype, "shape": whole.shape, "offset": whole.offset}
        with (self.folder / file).open("rb") as opened:
            return np.ndarray(buffer=mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ), **self._layouts[file])

    def _read(self, field: str, sites: Ints | None = None, step: int | None = None) -> Floats:
        is_run = sites is not None and len(sites) > 0 and (np.diff(sites) == 1).all()
        chosen = slice(sites[0], sites[-1] + 1) if sites is not None and is_run else sites  # a slice makes no copy
        if field in self.packed:
            records = self._mapped(f"{field}.npy")
            if step is None:
                return packing.unpack(records[chosen])
            assert sites is not None
            groups = self.in_groups(len(sites), records.dtype["unit"].shape[0])
            return np.hstack([packing.unpack(records[sites[group]])[..., step].copy() for group in groups])
        joined, filled = None, 0
        for chunk in self.chunks:
            stored = self._mapped(chunk.file)[field][:, : chunk.filled : chunk.stride]
            stored = stored if step is None else stored[..., step]
            stored = stored if chosen is None else stored[:, :, chosen]
            if joined is None:
                joined = np.empty((self.chains, len(self) // self.chains, *stored.shape[2:]), stored.dtype)
            joined[:, filled : filled + stored.shape[1]] = stored
            filled += stored.shape[1]
        assert joined is not None
        return joined.reshape(len(self), *joined.shape[2:])


def _write_header(file: BinaryIO, record: np.dtype, shape: tuple[int, ...]) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(record), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_2_0(file, header)


class ChunkWriter:
    """Chains write their own records straight to the file, so no draws wait in memory."""

    def __init__(self, path: Path, chains: int, count: int, like: dict[str, Floats]) -> None:
        # Parameters keep double precision: 1 - alpha can be tiny.
        fields: list[Any] = [(name, "<f4" if "." in name else "<f8", array.shape) for name, array in like.items()]
        self._path, self._count, self._record = path, count, np.dtype(fields, align=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            _write_header(file, self._record, (chains, count))
            self._start = file.tell()
            file.truncate(self._start + chains * count * self._record.itemsize)

    def write(self, chain: int, index: int, arrays: dict[str, Floats]) -> None:
        record = np.zeros((), self._record)
        for name, array in arrays.items():
            record[name] = array
        with self._path.open("r+b") as file:
            file.seek(self._start + (chain * self._count + index) * self._record.itemsize)
            file.write(record.tobytes())
