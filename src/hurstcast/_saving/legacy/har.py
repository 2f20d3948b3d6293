"""The HAR fits of format 1, whose intervals take the estimates for the truth."""

import math
from dataclasses import dataclass
from typing import ClassVar

from hurstcast._models.description import Description
from hurstcast._models.har.fit import HARAutoregression, HARFit
from hurstcast._saving.plain import Record

# A fit of format 1 lacks these fields, or has them without content if format 2 saved it again.
_FIELDS_OF_ESTIMATION_ERROR = ("centre", "estimation_error", "corrected", "widening")


@dataclass(frozen=True, eq=False, kw_only=True)
class HARFitWithoutEstimationError(HARAutoregression):
    """A HAR fit that kept the `standard_errors` of its coefficients, but not their covariance."""

    kind: ClassVar[str] = "har-without-estimation-error"

    standard_errors: tuple[float, ...]

    def describe(self) -> Description:
        return self._description(math.nan, self.standard_errors, variance_inflation=1.0)


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Give a HAR fit without an estimation error its own kind, and rename two fields of others."""
    if kind != HARFit.kind:
        return kind, fields
    fields = dict(fields)
    if fields.get("estimation_error") is None:
        for name in _FIELDS_OF_ESTIMATION_ERROR:
            fields.pop(name, None)
        return HARFitWithoutEstimationError.kind, fields
    fields["corrected_coefficients"] = fields.pop("corrected")
    fields["variance_inflation"] = fields.pop("widening")
    return kind, fields
