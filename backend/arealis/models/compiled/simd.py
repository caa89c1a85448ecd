"""Eight numbers as one vector, and arrays laid out in blocks of such vectors. A lane is one of the eight places.

Numba vectorises only long plain loops. A sparse factorisation is a great many short ones, so it is written on vectors
instead. Nothing here checks its bounds, and arrays must be contiguous.
"""

import numpy as np

from arealis.arrays import Floats
from arealis.models.compiled.jit import kernel, leaf, primitives

WIDTH, each, root, exponential = primitives.WIDTH, primitives.each, primitives.root, primitives.exponential
load, store, load_some, store_some = primitives.load, primitives.store, primitives.load_some, primitives.store_some
total, product, logarithm = primitives.total, primitives.product, primitives.logarithm


@kernel
def empty_blocks(count: int, rows: int) -> Floats:
    """(count, rows, WIDTH), each row within one line of the processor's cache."""
    size = count * rows * WIDTH
    spacious = np.empty(size + WIDTH)
    skipped = -(np.int64(spacious.ctypes.data) // 8) % WIDTH
    return spacious[skipped : skipped + size].reshape(count, rows, WIDTH)


@kernel
def in_blocks(x: Floats) -> Floats:
    """(rows, length) as (blocks, rows, WIDTH), padded with zeros."""
    (rows, length), flat = x.shape, x.reshape(x.size)
    blocks = empty_blocks(-(-length // WIDTH), rows)
    stacked = blocks.reshape(len(blocks) * rows, WIDTH)
    for row in range(rows):
        for block in range(len(blocks)):
            store(stacked, block * rows + row, load_some(flat, row * length + block * WIDTH, length - block * WIDTH))
    return blocks


def padded_blocks(x: Floats, padding: float) -> Floats:
    return in_blocks(np.pad(np.ascontiguousarray(x), ((0, 0), (0, -x.shape[1] % WIDTH)), constant_values=padding))


@kernel
def from_blocks(blocks: Floats, x: Floats) -> None:
    (rows, length), flat = x.shape, x.reshape(x.size)
    stacked = blocks.reshape(len(blocks) * rows, WIDTH)
    for row in range(rows):
        for block in range(len(blocks)):
            store_some(flat, row * length + block * WIDTH, length - block * WIDTH, load(stacked, block * rows + row))


@leaf
def clear(block: Floats) -> None:
    for row in range(len(block)):
        store(block, row, each(0.0))


@leaf
def copy_block(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        store(target, row, load(source, row))
