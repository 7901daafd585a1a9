"""Matrix arithmetic on pointers. Results come first among the arguments, and sizes last."""

from typing import Any

from .jit import Pointer, called, inlined, tiled

_4x8, _4x4, _1x8, _4x1, _1x1 = tiled(4, 8), tiled(4, 4), tiled(1, 8), tiled(4, 1), tiled(1, 1)


@inlined
def clear(out: Pointer, size: int) -> None:
    """out = 0."""
    for i in range(size):
        out[i] = 0.0


@inlined
def copy(out: Pointer, x: Pointer, size: int) -> None:
    """out = x."""
    for i in range(size):
        out[i] = x[i]


@inlined
def equal(x: Pointer, y: Pointer, size: int) -> bool:
    """Whether x = y exactly."""
    same = True
    for i in range(size):
        same &= x[i] == y[i]
    return same


@inlined
def add(out: Pointer, x: Pointer, size: int) -> None:
    """out += x."""
    for i in range(size):
        out[i] += x[i]


@inlined
def transpose(out: Pointer, X: Pointer, rows: int, columns: int) -> None:
    """out = X', where X has so many rows and columns."""
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = X[i * columns + j]


@called
def _large(given: Any, rows: int, c: int) -> None:
    if c < 4:
        _4x1(given, 0, c)
    elif rows < 4:
        _1x8(given, 0, c)
    else:
        wide = (c + 3) // 8 * 8 if c >= 8 else 0  # so many columns are worth the wide tiles
        _4x8(given, 0, wide)
        _4x4(given, wide, c)


@inlined
def product(
    out: Pointer, X: Pointer, down: int, across: int, Y: Pointer, rows: int, inner: int, c: int
) -> None:
    """out = X Y, where X[i, k] is at i * down + k * across, and Y has c columns."""
    given = out, X, down, across, Y, rows, inner, c
    if rows >= 4 or c >= 8:
        _large(given, rows, c)
    else:
        _1x1(given, 0, c)


@inlined
def multiply(out: Pointer, X: Pointer, Y: Pointer, rows: int, inner: int, c: int) -> None:
    """out = X Y."""
    product(out, X, inner, 1, Y, rows, inner, c)


@inlined
def keep_seen(out: Pointer, r: Pointer, seen: Pointer, m: int, c: int) -> None:
    """out = r, with zeros in the rows that were not seen."""
    for i in range(m):
        for s in range(c):
            out[i * c + s] = r[i * c + s] if seen[i] else 0.0
