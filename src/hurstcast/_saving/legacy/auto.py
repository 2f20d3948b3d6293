"""The seasonal combinations of format 1, which widened their own errors."""

from dataclasses import dataclass
from typing import ClassVar

from hurstcast._models.auto.fit import CandidateForecasts, CombinedFit
from hurstcast._models.sample import Future
from hurstcast._saving.plain import Record

# The fields of a `CombinedFit` that have other names in format 3, by their names in format 2.
_RENAMED_FIELDS = {
    "probe": "whitening_filter",
    "probe_offset": "whitening_offset",
    "shape": "error_mixture",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class WidenedCombinedFit(CombinedFit):
    """A combination of format 1, which allows for the error in the seasonal profile around it."""

    kind: ClassVar[str] = "combination-widened"

    widening: float  # the factor on the standard deviation of each candidate's error

    def _forecasts_in_sample(self) -> CandidateForecasts:
        return self._widened(super()._forecasts_in_sample())

    def _forecasts_ahead(self, future: Future) -> CandidateForecasts:
        return self._widened(super()._forecasts_ahead(future))

    def _forecasts_in_gaps(self, n_leading: int, wants_variance: bool) -> CandidateForecasts:
        return self._widened(super()._forecasts_in_gaps(n_leading, wants_variance))

    def _widened(self, forecasts: CandidateForecasts) -> CandidateForecasts:
        """Return the forecasts with their spreads multiplied by `widening`."""
        return forecasts._replace(spreads=self.widening * forecasts.spreads)


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Rename a combination's fields, and give one that widens its errors its own kind."""
    if kind != CombinedFit.kind:
        return kind, fields
    fields = {_RENAMED_FIELDS.get(name, name): value for name, value in fields.items()}
    if fields["widening"] != 1:
        return WidenedCombinedFit.kind, fields
    del fields["widening"]
    return kind, fields
