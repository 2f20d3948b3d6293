"""The warning about one vast shock, such as the break of a currency peg.

The model knows only volatility that clusters, so it takes a lone jump for a lasting rise. Its
estimates are by least squares or close to it, so the jump rules those as well.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hurstcast._checks import counted
from hurstcast._typing import FloatArray
from hurstcast._warnings import Caveat

# The constants are round numbers, chosen so that the check fires on about 1% of simulated walks or
# fewer, for λ² up to 0.1 and from 50 values on.

# A value is vast if it is this many times the next largest, or else this many times the root mean
# square of all the others.
_RATIO_TO_NEXT = 3.0
_RATIO_TO_USUAL = 20.0
# It rules the forecast if that is this many times the root mean square of the others. It rules the
# estimates, wherever it lies, if its square is the second number times the sum of their squares.
_FORECAST_RATIO, _RATIO_TO_SUM = 2.5, 2.0
_FEWEST_FOR_A_SHOCK = 16  # with fewer observed values, one often stands out by chance


def check_shock(sizes: FloatArray, next_volatility: Callable[[], float]) -> Iterator[Caveat]:
    """Warn if one value is vast, and rules the estimates or the forecast.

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
    rules_estimates = largest**2 > _RATIO_TO_SUM * (others @ others)
    if is_vast and (rules_estimates or next_volatility() > _FORECAST_RATIO * usual):
        n_later = int(rows[-1] - rows[position])
        earlier_value = f"the value {counted(n_later, 'row')} before the last one"
        yield Caveat(
            "spike",
            f"{earlier_value if n_later else 'the last value'} is far from all others, and that "
            "one shock rules the forecast of risk; if it is an error or will not recur, set it to "
            "NaN and fit again",
        )
