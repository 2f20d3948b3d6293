"""The warning about one vast shock, such as the break of a currency peg.

The model knows only volatility that clusters, so it takes a lone jump for a lasting rise. Its
estimates are by least squares or close to it, so the jump rules those as well.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# The constants are round numbers, chosen so that the check fires on about 1% of simulated walks or
# fewer, for λ² up to 0.1 and from 50 values on.

# A value is vast if it is this many times the next largest, or else this many times the root mean
# square of all the others.
_RATIO_TO_NEXT = 3.0
_RATIO_TO_USUAL = 20.0
# It rules the forecast if that is this many times the root mean square of the others.
_FORECAST_RATIO = 2.5
_FEWEST_FOR_A_SHOCK = 16  # with fewer observed values, one often stands out by chance


def check_shock(sizes: FloatArray, next_volatility: Callable[[], float]) -> Iterator[Caveat]:
    """Warn if one value is vast, and the forecast is far above what the others would suggest.

    `sizes`, `(n_rows,)` with NaN for gaps, are absolute returns or volatilities. `next_volatility`
    gives the one-step forecast in their unit, and is called only if a value is vast.
    """
    rows = np.flatnonzero(~np.isnan(sizes))
    if len(rows) < _FEWEST_FOR_A_SHOCK:
        return
    position = int(sizes[rows].argmax())
    largest, others = sizes[rows[position]], np.delete(sizes[rows], position)
    usual = math.sqrt(np.mean(others**2))
    is_vast = largest > min(_RATIO_TO_NEXT * others.max(), _RATIO_TO_USUAL * usual)
    if is_vast and next_volatility() > _FORECAST_RATIO * usual:
        n_later = rows[-1] - rows[position]
        value = f"the value {n_later} rows before the last one" if n_later else "the last value"
        yield Caveat(
            "spike",
            f"{value} is far from all others, and the forecast takes that shock for a lasting rise "
            "in volatility, so it may overstate the risk; if it is an error or will not recur, set "
            "it to NaN and fit again",
        )
