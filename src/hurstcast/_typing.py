"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
"""What a `random_state` argument accepts. None asks for fresh, unrepeatable randomness."""

DateArray: TypeAlias = NDArray[np.datetime64]
"""Times on the local clock, to the second and with no time zone: the dtype is datetime64[s]."""
