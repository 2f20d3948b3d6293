"""`Model`, the contract that turns samples into fits."""

from dataclasses import dataclass

from hurstcast._linalg.trend import Trend
from hurstcast._models.fit import Fit
from hurstcast._models.sample import Sample


@dataclass(frozen=True, eq=False)
class Model:
    """The checked settings of a model, as fields, and the way to estimate it.

    A subclass overrides `estimate_one`, or `estimate_batch` if samples can share work. Callers go
    through `fitting.fit_samples`, which hands on only the samples that allow an estimate.
    """

    def estimate_batch(self, samples: list[Sample]) -> list[Fit]:
        """Return a fit for each sample. No fit may depend on the other samples."""
        return [self.estimate_one(sample) for sample in samples]

    def estimate_one(self, sample: Sample) -> Fit:
        """Return the fit to one sample.

        Unless the model `is_specified`, the sample has at least five observed values, and is
        neither constant nor a straight line.
        """
        raise NotImplementedError

    @property
    def is_specified(self) -> bool:
        """Whether the settings leave nothing to estimate but the trend, so one value is enough."""
        return False

    @property
    def trend(self) -> Trend:
        """The model's own mean or drift. A regressor that only repeats it is dropped."""
        return Trend()

    @property
    def needs_regressors(self) -> bool:
        """Whether X is needed at every row and future step. If not, X holds past signals."""
        return True

    @property
    def keeps_sign(self) -> bool:
        """Whether data that are never negative get forecasts that are never negative."""
        return False
