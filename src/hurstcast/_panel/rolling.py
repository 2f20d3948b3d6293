"""`update_predict` in time linear in the number of origins. sktime's own is quadratic."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from hurstcast._panel.io.tables import Table
from hurstcast._panel.panel import Estimator, Panel


def roll(
    panel: Panel,
    windows: Iterable[Table],
    absorb: Callable[[Panel, Table], Panel],
    estimate: Estimator | None,
    forecast: Callable[[Panel], Table],
) -> tuple[Table, Panel]:
    """The forecasts after each window, and the panel that has seen them all."""
    forecasts, cutoffs = [], []
    for window in windows:
        known = panel
        if len(window):
            panel = absorb(panel, window)
            # A window of rows already seen must not be forecast from the rows after it.
            known = panel.rewound(window)
            if estimate and known is panel:
                known = panel = panel.reestimated(estimate)
            elif estimate:
                known = known.reestimated(estimate)
        forecasts.append(forecast(known))
        cutoffs.append(known.cutoff[0])
    return _joined(forecasts, cutoffs), panel


def _joined(forecasts: Sequence[Table], cutoffs: Sequence[object]) -> Table:
    """Lay forecasts out as sktime does: end to end if they have one row, else one column each."""
    if not forecasts:
        return pd.DataFrame(columns=[])
    if len(forecasts[0]) == 1:
        table = pd.concat(forecasts)
    else:
        table = pd.concat(forecasts, axis=1, keys=cutoffs, sort=False)
    return table if table.index.is_monotonic_increasing else table.sort_index()
