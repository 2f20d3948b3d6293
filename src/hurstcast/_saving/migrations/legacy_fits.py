"""Fits that no estimate makes any more. They let old saved models forecast as they always did."""

from dataclasses import dataclass, replace
from typing import ClassVar

from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._models.wrappers.season import SeasonalFit


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalFitByRow(SeasonalFit):
    """A fixed season of format 1, whose phase is the number of the row, whatever the dates."""

    kind: ClassVar[str] = "seasonal-by-row"

    def to_inner(self, sample: Sample) -> Sample:
        return super().to_inner(replace(sample, clock=None))

    def from_inner(self, rows: Rows) -> OutputMap:
        future = None if rows.future is None else Future(rows.future.regressors)
        return super().from_inner(Rows(rows.which, replace(rows.sample, clock=None), future))
