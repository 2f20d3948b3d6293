"""Correcting a Gaussian model's forecasts by past signals, such as the VIX.

Unlike a regressor, a signal is needed only up to the forecast origin. `estimation/_volatility/
signals.py` estimates what it adds, at each step, to the series' own history.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hurstcast._models.description import Description
from hurstcast._models.origins import n_trailing_gaps, rows_forecast_across_gaps
from hurstcast._models.sample import Sample
from hurstcast._models.wrappers.base import Rows, WrappedFit
from hurstcast._models.wrappers.output_maps import Identity, OutputMap, Shift
from hurstcast._typing import FloatArray
from hurstcast.estimation._volatility.signals import Signals, trailing_means


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalledFit(WrappedFit):
    """A fit whose `inner` fit sees the values alone. The sample's regressors are the signals.

    Attributes
    ----------
    spans
        The lengths of the series' own trailing means, which the signals are orthogonalised against.
    signals
        The fields of the estimated `Signals`.
    """

    kind: ClassVar[str] = "past-signals"

    spans: tuple[int, ...]
    signals: dict[str, Any]

    def to_inner(self, sample: Sample) -> Sample:
        return Sample.of(sample.values)

    def from_inner(self, rows: Rows) -> OutputMap:
        """Shift each forecast by the signals' effect, and narrow it by the share they explain.

        The signals are those of the forecast's origin, which is the last observed row before it.
        """
        if rows.which == "gaps":  # the effects were estimated for forecasts from one side only
            return Identity()
        effects, signals = Signals(**self.signals), self._orthogonalised
        if rows.future is None:
            shift, variance_share = effects.correction_in_sample(signals)
            for ahead in rows_forecast_across_gaps(self.sample.values):
                shift[ahead], variance_share[ahead] = effects.correction_by_step(
                    signals[:, ahead.start - 1], ahead.stop - ahead.start
                )
        else:
            n_skipped = n_trailing_gaps(self.sample.values)
            from_origin = effects.correction_by_step(
                signals[:, -1 - n_skipped], n_skipped + rows.future.horizon
            )
            shift, variance_share = (by_step[n_skipped:] for by_step in from_origin)
        return Shift(shift, np.sqrt(variance_share))

    def describe(self) -> Description:
        description = super().describe()
        effects = signal_parameters(self.signals, self.sample)
        return replace(description, parameters=description.parameters | effects)

    @cached_property
    def _orthogonalised(self) -> FloatArray:
        """What the series' own means do not explain of each signal: (n_signals, n_rows)."""
        own_means = trailing_means(self.sample.values, self.spans)
        return Signals(**self.signals).orthogonalise(self.sample.regressors, own_means)


def signal_parameters(signals: dict[str, Any], sample: Sample) -> dict[str, tuple[float, float]]:
    """Return the one-step effect of each signal, as rows of `summary()`.

    `signals` holds the fields of a `Signals`. They belong to the last of the sample's regressors.
    """
    effects = Signals(**signals)
    names = sample.regressor_names[-len(effects.is_logged) :]
    rows = zip(names, effects.is_logged, effects.coefficients, strict=True)
    return {
        f"log X[{name}]" if is_logged else f"X[{name}]": (float(effect), math.nan)
        for name, is_logged, effect in rows
    }
