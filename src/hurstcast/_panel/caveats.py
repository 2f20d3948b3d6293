"""One warning for the caveats of many fits."""

from hurstcast._models.fit import Fit
from hurstcast._panel.panel import Panel
from hurstcast._warnings import warn


def warn_once(fits: list[Fit], names: list[str]) -> None:
    """Pass on the first caveat, and say how many series have one."""
    noted = [(name, fit.caveat) for name, fit in zip(names, fits, strict=True) if fit.caveat]
    if noted:
        name, caveat = noted[0]
        message = f"{name}: {caveat}" if name else caveat
        if len(noted) > 1:
            message += f" ({len(noted)} of {len(fits)} series have a warning; see caveat_)"
        warn(message)


def warn_of_new_caveats(before: Panel, after: Panel) -> None:
    """Warn if an update brought rows that a fit objects to."""
    changed = {
        after.name_of(key, column): track.current
        for key, member in after.members.items()
        for column, track in enumerate(member.tracks)
        if track.current.caveat != before.members[key].tracks[column].current.caveat
    }
    warn_once(list(changed.values()), list(changed))
