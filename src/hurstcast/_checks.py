"""Checks of arguments. Each error names the argument and its range."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._typing import FloatArray, Seed

MAX_HORIZON = 1_000_000
MAX_CELLS = 200_000_000
"""The most numbers that one result and its working space may hold: 1.6 GB."""


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` if it lies between `low` and `high`; `ends` gives the two brackets."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}")


def check_optional(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float | None:
    """Like `check_number`, for a parameter that may be left at None."""
    return None if value is None else check_number(name, value, low, high, ends)


def check_count(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (isinstance(value, Integral) or number.is_integer()) and low <= number <= high:
            return int(number)
    span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}; got {value!r}")


def check_window(name: str, value: object) -> int | None:
    """Return a number of past values, or None for all of them."""
    return None if value is None or value == math.inf else check_count(name, value)


def check_paths(n: object, n_paths: object) -> tuple[int, int]:
    """Return the length and number of paths to simulate. None stands for one path."""
    n, count = check_count("n", n), check_count("n_paths", 1 if n_paths is None else n_paths)
    check_cells("the paths", n * count)
    return n, count


def check_array(name: str, values: ArrayLike, low: float, high: float = math.inf) -> FloatArray:
    """Return `values` as floats if all lie strictly between `low` and `high`."""
    array = np.asarray(values, dtype=np.float64)
    if (outside := ~((low < array) & (array < high))).any():
        raise ValueError(f"{name} must lie in ({low:g}, {high:g}); got {array[outside][0]:g}")
    return array


def check_frequencies(frequencies: ArrayLike) -> FloatArray:
    """Return frequencies in (0, π] as floats."""
    omega = np.asarray(frequencies, dtype=np.float64)
    if not ((omega > 0) & (omega <= np.pi * (1 + 1e-12))).all():
        raise ValueError("frequencies must lie in (0, π]")
    return omega


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Require one of `choices`."""
    if not (np.ndim(value) == 0 and value in tuple(choices)):  # type: ignore[arg-type]
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_cells(what: str, count: int) -> None:
    """Refuse a result that would not fit in memory."""
    if count > MAX_CELLS:
        raise ValueError(
            f"{what} would take {count:,} numbers, with the working space, above the limit of "
            f"{MAX_CELLS:,}; ask for less at a time"
        )


def check_horizon(count: int) -> None:
    """Refuse to forecast so many steps."""
    if count > MAX_HORIZON:
        raise ValueError(f"fh reaches step {count:,}, above the limit of {MAX_HORIZON:,} steps")


def check_series(name: str, values: ArrayLike, minimum: int) -> FloatArray:
    """Return a one-dimensional float array with `minimum` observed values. NaN marks a gap."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {array.shape}")
    if np.isinf(array).any():
        raise ValueError(
            f"{name} has an infinite value at position {np.isinf(array).argmax()}; "
            "replace it with NaN to treat it as missing"
        )
    if (count := np.count_nonzero(~np.isnan(array))) < minimum:
        raise ValueError(f"{name} needs at least {minimum} observed values; got {count}")
    return array


def counted(count: int, noun: str) -> str:
    """Such as "1 value" or "3 values"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def make_generator(random_state: Seed) -> np.random.Generator:
    """Turn a seed into a generator without touching NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    if isinstance(random_state, Integral) and random_state >= 0:
        return np.random.default_rng(int(random_state))
    raise ValueError(
        "random_state must be None, a non-negative integer or a NumPy generator; "
        f"got {random_state!r}"
    )
