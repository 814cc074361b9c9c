"""Array types and checks shared by the whole package."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ifdsolve.errors import InputError, brief

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)

_BLOCK = 30 * 2**20


def floats(name: str, value: object) -> Array:
    """A fresh float array of ``value``. Text, complex and masked values are refused."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO" or (
            raw.dtype.kind == "O" and any(isinstance(item, str | bytes | None) for item in raw.flat)
        ):
            raise TypeError
        result = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or numbers in rows of equal length, not {brief(value)}."
        ) from None
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise InputError(f"{name} has masked values. Fill them in or leave them out.")
    return result


def finite(name: str, value: object) -> Array:
    """Like `floats`, but NaN and infinity are refused too."""
    result = floats(name, value)
    bad = np.flatnonzero(~np.isfinite(result))
    if bad.size:
        found = "NaN" if np.isnan(result.flat[bad[0]]) else "infinite"
        place = f" at value {bad[0] + 1} of {result.size}" if result.ndim else ""
        raise InputError(f"{name} is {found}{place}; it must be a finite number.")
    return result


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def pick(array: Array, scenarios: Array | slice) -> Array:
    """Some scenarios of a batch, in C order, which plain indexing of a last axis would lose."""
    if isinstance(scenarios, slice):
        return array[..., scenarios]
    if scenarios.dtype == bool:
        return array.compress(scenarios, axis=-1)
    return array.take(scenarios, axis=-1)


def place(target: Array, positions: Array, source: Array, chosen: Array) -> None:
    """Copy the ``chosen`` scenarios of ``source`` to their rising ``positions`` in ``target``."""
    if positions[-1] - positions[0] + 1 == len(positions):
        np.copyto(
            target[..., positions[0] : positions[-1] + 1], source, where=chosen.all() or chosen
        )
    else:
        target[..., positions[chosen]] = pick(source, chosen)


@contextmanager
def reusing_memory(size: int) -> Iterator[None]:
    """Have about ``size`` bytes of freed arrays reused, and not handed back to the system.

    Otherwise page faults take up to a third of a solve. Under glibc, freeing one large block
    raises the size of those that it keeps, and it cannot shrink its heap past a block in use.
    None of these blocks is touched, so they cost no memory here or elsewhere.
    """
    np.empty(_BLOCK, np.uint8)
    room = [np.empty(_BLOCK // 2, np.uint8) for _ in range(2 * size // _BLOCK)]
    del room[:-1]
    yield


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse work whose result, of ``size`` bytes, would take over half of the memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = 16 * 2**30
    if size > memory / 2:
        raise InputError(
            f"{what} is too large: it needs about {size / 2**30:,.0f} GB of memory, and this "
            f"machine has {memory / 2**30:.0f} GB. {advice}"
        )
