"""One warning for the caveats of many fits."""

from dataclasses import replace

import numpy as np

from hurstcast._models.baseline import Baseline
from hurstcast._models.fit import Fit
from hurstcast._panel.column import FittedColumn, Observations
from hurstcast._panel.io.tables import Key
from hurstcast._panel.panel import Panel
from hurstcast._warnings import warn

_RETIMED = (
    "the new labels do not follow the calendar that the season was fitted on, so it may be out of "
    "phase; fit again"
)


def minding_lost_rows(fit: Fit, history: Observations) -> Fit:
    """Add a caveat if missing regressors cost over a tenth of the observed rows."""
    if history.usable is history.values:
        return fit
    n_observed = np.count_nonzero(~np.isnan(history.values))
    lost = n_observed - len(fit.sample.observed)
    if 10 * lost <= n_observed:
        return fit
    worst = history.regressor_names[np.isnan(history.regressors).sum(axis=1).argmax()]
    caveat = (
        f"{lost} of {n_observed} observed rows count as gaps because X has NaN there, most in "
        f"{worst!r}; fill or drop that column"
    )
    return fit.noting(caveat)


def minding_seasons(panel: Panel, keys: list[Key]) -> Panel:
    """Add a caveat to the seasonal fits of these series, whose rows an update has timed anew."""

    def noted(track: FittedColumn) -> FittedColumn:
        if getattr(track.current, "sp", 1) == 1 or _RETIMED in track.current.caveat:
            return track
        # Both, since only the estimated fit is saved.
        return FittedColumn(
            track.history, track.estimated.noting(_RETIMED), track.current.noting(_RETIMED)
        )

    changed = {
        key: replace(panel.members[key], tracks=tuple(map(noted, panel.members[key].tracks)))
        for key in keys
    }
    return replace(panel, members=panel.members | changed) if changed else panel


def warn_once(fits: list[Fit], names: list[str]) -> None:
    """Pass on the first caveat, a baseline's if there is one, and say how many series have one."""
    noted = [(name, fit) for name, fit in zip(names, fits, strict=True) if fit.caveat]
    if not noted:
        return
    baselines = [(name, fit) for name, fit in noted if isinstance(fit, Baseline)]
    name, fit = (baselines or noted)[0]
    message = f"{name}: {fit.caveat}" if name else fit.caveat
    if len(noted) > 1:
        message += f" ({len(noted)} of {len(fits)} series have a warning; see caveat_)"
    warn("saved", message)


def warn_of_new_caveats(before: Panel, after: Panel) -> None:
    """Warn if an update brought rows that a fit objects to."""
    changed = {
        after.name_of(key, column): track.current
        for key, member in after.members.items()
        for column, track in enumerate(member.tracks)
        if track.current.caveat != before.members[key].tracks[column].current.caveat
    }
    warn_once(list(changed.values()), list(changed))
