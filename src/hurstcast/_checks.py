"""Checks of the user's arguments, and limits on the size of a request.

A check raises a `ValueError` that names the argument and its range. Its parameter `name` is the
argument's name as the user knows it. Most checks return the value, converted to a plain type.
"""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from hurstcast._typing import FloatArray, Seed

MAX_HORIZON = 1_000_000
"""The furthest step that may be forecast.

It is a round number, chosen by judgement, that stops a mistaken `fh` before it exhausts memory.
"""

MAX_CELLS = 200_000_000
"""The most numbers that one result and its working space may hold.

That is 1.6 GB of floats, a round figure for what an ordinary computer can spare.
"""

_HIGHEST_FREQUENCY = np.pi * (1 + 1e-12)
"""π, with room for the rounding error in a computed grid of frequencies that ends there."""

# The working space of the processes, as measured on the one that needs most, and rounded up.
_CELLS_PER_LAG = 6  # of an autocovariance, or of a list of coefficients
_CELLS_PER_DRAW = 7  # of each simulated value
_CELLS_PER_ROW_OF_A_PATH = 3  # for the spectrum that all the simulated paths share


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` as a float if it is a number between `low` and `high`.

    `ends` holds the interval's two brackets: "[)" includes `low` and excludes `high`. Booleans and
    NaN are refused.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        meets_low = number >= low if ends[0] == "[" else number > low
        meets_high = number <= high if ends[1] == "]" else number < high
        if meets_low and meets_high:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}")


def check_optional_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float | None:
    """Return None if `value` is None, and otherwise check it as `check_number` does."""
    return None if value is None else check_number(name, value, low, high, ends)


def check_count(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`, inclusive.

    A float such as 3.0 is accepted, but a boolean is not.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        # An integer is not made a float, which a vast one would overflow.
        number = int(value) if isinstance(value, Integral) else float(value)
        is_whole = isinstance(number, int) or number.is_integer()
        if is_whole and low <= number <= high:
            return int(number)
    span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}; got {value!r}")


def check_window(name: str, value: object) -> int | None:
    """Return how many past values a window holds, or None for all (given as None or infinity)."""
    is_endless = value is None or (isinstance(value, Real) and value == math.inf)
    return None if is_endless else check_count(name, value)


def check_result_length(name: str, value: object, low: int = 1) -> int:
    """Return the number of lags or coefficients to compute, if that many fit in memory."""
    length = check_count(name, value, low)
    check_cells(f"{name}={length:,}", _CELLS_PER_LAG * length)
    return length


def check_paths(n: object, n_paths: object) -> tuple[int, int]:
    """Return the length and the number of paths to simulate, if they fit in memory.

    An `n_paths` of None stands for one path.
    """
    length = check_count("n", n)
    count = check_count("n_paths", 1 if n_paths is None else n_paths)
    check_cells("the paths", length * (_CELLS_PER_DRAW * count + _CELLS_PER_ROW_OF_A_PATH))
    return length, count


def check_array(name: str, values: ArrayLike, low: float, high: float = math.inf) -> FloatArray:
    """Return `values` as floats if all lie strictly between `low` and `high`."""
    array = np.asarray(values, dtype=np.float64)
    is_outside = ~((low < array) & (array < high))  # written so that NaN is outside
    if is_outside.any():
        raise ValueError(f"{name} must lie in ({low:g}, {high:g}); got {array[is_outside][0]:g}")
    return array


def check_frequencies(frequencies: ArrayLike) -> FloatArray:
    """Return angular frequencies, in radians a step, as floats if all lie in (0, π]."""
    omega = np.asarray(frequencies, dtype=np.float64)
    if not ((omega > 0) & (omega <= _HIGHEST_FREQUENCY)).all():
        raise ValueError("frequencies must lie in (0, π]")
    return omega


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise an error unless `value` is one of the `choices`."""
    is_scalar = np.ndim(value) == 0  # type: ignore[arg-type]
    if not (is_scalar and value in tuple(choices)):  # an array would be compared entry by entry
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_cells(what: str, count: int) -> None:
    """Raise an error if a result needs more than `MAX_CELLS` numbers.

    `count` includes the working space. `what` names the result in the message, as in "the paths".
    """
    if count > MAX_CELLS:
        raise ValueError(
            f"{what} would take {count:,} numbers, with the working space, above the limit of "
            f"{MAX_CELLS:,}; ask for less at a time"
        )


def check_horizon(count: int) -> None:
    """Raise an error if `count`, the furthest step of a forecast, is beyond `MAX_HORIZON`."""
    if count > MAX_HORIZON:
        raise ValueError(f"fh reaches step {count:,}, above the limit of {MAX_HORIZON:,} steps")


def check_series(name: str, values: ArrayLike, minimum: int) -> FloatArray:
    """Return a series as floats of shape (n_values,), if at least `minimum` are observed.

    NaN marks a missing value. An infinite value is refused.
    """
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {array.shape}")
    if np.isinf(array).any():
        raise ValueError(
            f"{name} has an infinite value at position {np.isinf(array).argmax()}; "
            "replace it with NaN to treat it as missing"
        )
    n_observed = np.count_nonzero(~np.isnan(array))
    if n_observed < minimum:
        raise ValueError(f"{name} needs at least {minimum} observed values; got {n_observed}")
    return array


def counted(count: int, noun: str) -> str:
    """Return a count with its noun for a message, such as "1 value" or "3,000 values"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def make_generator(random_state: Seed) -> np.random.Generator:
    """Turn a `random_state` argument into a generator, without touching NumPy's global one.

    A `Generator` is returned as it is. A legacy `RandomState` seeds a new one, and so advances.
    """
    if isinstance(random_state, np.random.RandomState):
        # Four draws of 31 bits nearly fill the 128 bits that NumPy keeps of a seed.
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    if isinstance(random_state, Integral) and random_state >= 0:
        return np.random.default_rng(int(random_state))
    raise ValueError(
        "random_state must be None, a non-negative integer or a NumPy generator; "
        f"got {random_state!r}"
    )
