"""Working out the caveats of a fitted column, and warning of those of many columns at once.

A column's caveats are a pure function of its labels, its observations and its fit as last
estimated. Those are all that is saved, so no series of updates can leave a caveat that loading
would not give. `label_caveats` has the checks of the labels.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from hurstcast._models.baseline import Baseline
from hurstcast._models.checks import check_length
from hurstcast._models.degenerate import degenerate_fit
from hurstcast._models.fit import Fit
from hurstcast._models.wrappers.base import layers_of
from hurstcast._panel.observations import Observations
from hurstcast._warnings import Caveat, Code, warn

_MOST_ROWS_LOST = 0.1  # the share of the rows that missing regressors may cost; a round number

# These caveats describe the data that the parameters were estimated from. Once an update has
# changed those data the fault may be gone, but its effect on the parameters is not.
_AFTER_THE_DATA_CHANGED: dict[Code, str] = {
    "degenerate": "the data allowed no estimate of the model, so the forecast is by least squares",
    "short": "the parameters were estimated from very few values, so they are unreliable",
    "spike": "the parameters were estimated from data with a spike, which distorts them",
}
_ADVICE_AFTER_THE_DATA_CHANGED = "fit again, or update with update_params=True"

# On very few values, an estimate often lands on a bound or between two readings by chance, and a
# long lag cannot be used. The advice of these caveats would be unfounded there.
_EXPLAINED_BY_SHORTNESS: set[Code] = {"at-bound", "close-call", "dropped-lag"}

# Each further value of these kinds is a new loss, so an update warns again when their count moves.
_COUNTED_VALUES: set[Code] = {"unusable-values"}


def present_caveats(observations: Observations, estimated: Fit, current: Fit) -> tuple[Caveat, ...]:
    """Return the caveats about the present data, and then those about the estimate."""
    of_data = [*_check_lost_rows(observations), *_data_caveats(current)]
    of_estimate = [caveat for layer in layers_of(estimated) for caveat in layer.estimate_caveats]
    if current is not estimated and not current.sample.has_same_rows(estimated.sample):
        earlier = _codes(of_estimate) | _codes(_data_caveats(estimated))
        of_data += [one for one in _check_still_too_little(current) if one.code in earlier]
        of_estimate = [one for one in of_estimate if one.code not in _AFTER_THE_DATA_CHANGED]
        of_estimate += [
            Caveat(code, f"{finding}; {_ADVICE_AFTER_THE_DATA_CHANGED}")
            for code, finding in _AFTER_THE_DATA_CHANGED.items()
            if code in earlier - _codes(of_data)
        ]
    if "short" in _codes(of_data + of_estimate):
        of_estimate = [one for one in of_estimate if one.code not in _EXPLAINED_BY_SHORTNESS]
    return tuple(dict.fromkeys(of_data + of_estimate))


def new_caveats(before: Iterable[Caveat], after: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """Return the caveats that an update has brought, of which the user has not been warned."""
    known = set(before)
    known_codes = _codes(known) - _COUNTED_VALUES
    return tuple(one for one in after if one not in known and one.code not in known_codes)


def warn_by_code(columns: Iterable[tuple[str, tuple[Caveat, ...]]], n_columns: int) -> None:
    """Issue one warning for each code, given the name and the caveats of some columns.

    It has the message of the first column with that code, and says how many others have one.
    """
    messages: dict[Code, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, caveats in columns:
        for code, message in caveats:
            messages[code][name].append(message)
    for code, by_name in messages.items():
        name, own_messages = next(iter(by_name.items()))
        for message in own_messages:
            if len(by_name) > 1:
                message += (
                    f" ({len(by_name)} of {n_columns} series have such a warning; see caveat_)"
                )
            warn(code, f"{name}: {message}" if name else message)


def _check_lost_rows(observations: Observations) -> Iterator[Caveat]:
    """Warn if missing regressors turn many of the observed rows into gaps."""
    if observations.with_regressors is observations.values:
        return
    n_observed = np.count_nonzero(~np.isnan(observations.values))
    n_lost = n_observed - np.count_nonzero(~np.isnan(observations.with_regressors))
    if n_lost > _MOST_ROWS_LOST * n_observed:
        worst = observations.regressor_names[np.isnan(observations.regressors).sum(axis=1).argmax()]
        yield Caveat(
            "lost-rows",
            f"{n_lost} of {n_observed} observed rows count as gaps because X has NaN there, most "
            f"in {worst!r}; fill or drop that column",
        )


def _check_still_too_little(current: Fit) -> Iterator[Caveat]:
    """Warn if the present data are short, or call for the very baseline that is in use."""
    yield from check_length(current.sample)
    model = layers_of(current)[-1]
    if isinstance(model, Baseline):
        needed = degenerate_fit(model.sample)
        if needed is not None and needed.shape == model.shape:
            yield from needed.estimate_caveats


def _data_caveats(fit: Fit) -> list[Caveat]:
    """Return what each layer of the fit finds wrong with its own sample."""
    return [caveat for layer in layers_of(fit) for caveat in layer.data_caveats]


def _codes(caveats: Iterable[Caveat]) -> set[Code]:
    """Return the codes of the caveats."""
    return {caveat.code for caveat in caveats}
