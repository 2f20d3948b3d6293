"""`update_predict` in time linear in the number of origins. sktime's own is quadratic."""

from collections.abc import Sequence

import pandas as pd

from hurstcast.forecasters._adapter.inputs import Table


def join_origins(forecasts: Sequence[Table], cutoffs: Sequence[object]) -> Table:
    """Lay forecasts out as sktime does: end to end if they have one row, else one column each."""
    if not forecasts:
        return pd.DataFrame(columns=[])
    if len(forecasts[0]) == 1:
        table = pd.concat(forecasts)
    else:
        table = pd.concat(forecasts, axis=1, keys=cutoffs, sort=False)
    return table if table.index.is_monotonic_increasing else table.sort_index()
