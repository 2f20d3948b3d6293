"""The seasons of format 1, which counted rows."""

from dataclasses import dataclass, replace
from typing import ClassVar

from hurstcast._models.sample import Future, Sample
from hurstcast._models.wrappers.base import Rows
from hurstcast._models.wrappers.output_maps import OutputMap
from hurstcast._models.wrappers.season import SeasonalFit
from hurstcast._saving.plain import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalFitByRow(SeasonalFit):
    """A fixed season of format 1, whose phase is the number of the row, whatever the dates."""

    kind: ClassVar[str] = "seasonal-by-row"

    def to_inner(self, sample: Sample) -> Sample:
        return super().to_inner(replace(sample, clock=None))

    def from_inner(self, rows: Rows) -> OutputMap:
        future = None if rows.future is None else Future(rows.future.regressors)
        return super().from_inner(Rows(rows.which, replace(rows.sample, clock=None), future))


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Give a season that counts rows its own kind, in place of the flag that said so."""
    if kind != SeasonalFit.kind:
        return kind, fields
    fields = dict(fields)
    counts_rows = fields.pop("counts_rows", False)
    return SeasonalFitByRow.kind if counts_rows else kind, fields
