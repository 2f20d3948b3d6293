"""`MRWModel`: the settings of the volatility model, and the order of the steps that estimate it.

Each sample is read as returns or as a proxy, which gives it a signal. The linear forecasts of all
the signals are fitted as one batch. Each is then completed on its own, with λ², the distribution of
the errors, any leverage and past signals, and the caveats.
"""

import math
from dataclasses import dataclass
from typing import Any

from hurstcast._batching import map_where
from hurstcast._models.fit import Fit, with_caveats
from hurstcast._models.model import Model
from hurstcast._models.mrw.caveats import check_proxy, check_returns, has_many_negatives
from hurstcast._models.mrw.effects_fitting import with_leverage, with_past_signals
from hurstcast._models.mrw.fit import AnyVolatilityFit
from hurstcast._models.mrw.proxy_fitting import fit_log_proxy, with_calibration, with_square_root
from hurstcast._models.mrw.reading import SampleReading, read_proxy, read_returns
from hurstcast._models.mrw.returns_fitting import fit_return_variance, with_tails
from hurstcast._models.mrw.signal_fitting import SignalEstimate, kernel_estimate, kriging_estimates
from hurstcast._models.sample import Sample
from hurstcast.estimation._volatility.time_of_day import Quantity

# The default T for the square root of a proxy: about a year of trading days. It was picked from
# about 20 settings tried out of sample on 8 stock indices, and at H = 0.1 it held up on 23 others.
_DEFAULT_ROOT_T = 250.0


@dataclass(frozen=True, eq=False)
class MRWModel(Model):
    """The multifractal random walk, for returns or for a proxy of volatility.

    Attributes
    ----------
    observed
        What the samples hold: "volatility", "variance", "returns", or "auto" to tell from each.
    T
        The correlation length in steps. None means infinite, except for a proxy under "auto".
    method
        "kernel" for the paper's weights, "kriging" for exact conditioning with noise, or "auto" for
        kriging that takes the mean of a proxy from its square root.
    lambda2
        The intermittency λ². None has it estimated.
    hurst
        The roughness H of the signal under kriging. None has it estimated.
    root_hurst
        The roughness of the square root of a proxy. None means the same as that of the logarithm.
    window
        How many past values a forecast uses. None sets no limit.
    leverage
        Whether recent falls in price raise the forecast. A proxy needs the returns first in X.
    signals
        Whether the other columns of X are past signals.
    """

    observed: str
    T: float | None
    method: str
    lambda2: float | None
    hurst: float | None
    root_hurst: float | None
    window: int | None
    leverage: bool
    signals: bool

    @property
    def needs_regressors(self) -> bool:
        return False

    @property
    def keeps_sign(self) -> bool:
        return True

    @property
    def is_specified(self) -> bool:
        is_proxy = self.observed in ("volatility", "variance")
        uses_X = self.leverage or self.signals
        return is_proxy and self.method == "kernel" and self.lambda2 is not None and not uses_X

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        readings_or_baselines: list[Any] = list(map(self._read, samples))
        return map_where(
            self._fit_readings,
            readings_or_baselines,
            where=lambda reading: isinstance(reading, SampleReading),
        )

    def quantities_of(self, sample: Sample) -> list[Quantity]:
        """Return what the values and each column of X hold, for their daily patterns."""
        quantities: list[Quantity] = ["levels"] * (1 + len(sample.regressors))
        quantities[0] = "returns" if self._observed_in(sample) == "returns" else "sizes"
        if self.leverage and quantities[0] == "sizes" and len(sample.regressors):
            quantities[1] = "returns"
        return quantities

    def _observed_in(self, sample: Sample) -> str:
        """Return what the sample holds: "volatility", "variance" or "returns"."""
        if self.observed != "auto":
            return self.observed
        return "returns" if has_many_negatives(sample.observed) else "volatility"

    def _read(self, sample: Sample) -> SampleReading | Fit:
        """Return the sample with its signal, or a baseline if it has no signal to forecast."""
        observed = self._observed_in(sample)
        if observed == "returns":
            return read_returns(sample, self.T or math.inf)
        T = self.T or (_DEFAULT_ROOT_T if self.method == "auto" else math.inf)
        reading = read_proxy(sample, observed, T, self.lambda2, self.is_specified)
        if self.leverage and isinstance(reading, SampleReading):
            self._require_returns_in_X(sample)
        return reading

    def _require_returns_in_X(self, sample: Sample) -> None:
        """Raise unless X has a column for the returns, and others only if they are past signals."""
        n_columns = len(sample.regressors)
        if n_columns == 0 or (n_columns > 1 and not self.signals):
            raise ValueError(
                "leverage with a volatility proxy needs the returns as the one column of X, or "
                f"with signals=True as the first; got {n_columns} columns"
            )

    def _fit_readings(self, readings: list[SampleReading]) -> list[Fit]:
        """Fit the linear forecast of every signal, and then complete each fit."""
        if self.method == "kernel":
            estimates = [kernel_estimate(reading, self.window) for reading in readings]
        else:
            estimates = kriging_estimates(readings, self.hurst, self.window)
        fits = []
        for reading, estimate in zip(readings, estimates, strict=True):
            complete = self._fit_returns if reading.observed == "returns" else self._fit_proxy
            fits.append(complete(reading, estimate))
        return fits

    def _fit_returns(self, reading: SampleReading, estimate: SignalEstimate) -> Fit:
        """Return the finished fit to returns, whose tails come from the adjusted forecasts."""
        fit = self._with_effects(fit_return_variance(reading.sample, estimate))
        fit = with_tails(fit, estimate.rolling, self.lambda2)
        return with_caveats(fit, check_returns(fit))

    def _fit_proxy(self, reading: SampleReading, estimate: SignalEstimate) -> Fit:
        """Return the finished fit to a proxy."""
        fit = fit_log_proxy(reading, estimate)
        if self.is_specified:
            return fit
        if self.method == "auto":
            root_fit = self._with_effects(with_square_root(fit, self.root_hurst))
            fit = with_calibration(root_fit, estimate.rolling)
        else:
            fit = self._with_effects(fit)
        return with_caveats(fit, check_proxy(fit))

    def _with_effects(self, fit: AnyVolatilityFit) -> AnyVolatilityFit:
        """Return the fit with leverage and then past signals, as far as they are wanted."""
        if self.leverage:
            fit = with_leverage(fit)
        if self.signals and len(fit.past_signals):
            fit = with_past_signals(fit)
        return fit
