"""The conditional fGPm fits of format 1, which widened their own errors for a season."""

from dataclasses import dataclass
from typing import ClassVar

from hurstcast._models.fgpm.conditional import ConditionalFit
from hurstcast._models.fgpm.iteration import IterationFit
from hurstcast._models.fgpm.sparse import SparseFit
from hurstcast._saving.plain import Record
from hurstcast._typing import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class WidenedConditionalFit(ConditionalFit):
    """A conditional fit of format 1 to a seasonally adjusted series.

    Attributes
    ----------
    widening
        The factor on the forecast errors that allows for the error in the seasonal profile.
    """

    kind: ClassVar[str] = "fgpm-conditional-widened"

    widening: float

    def _error_weights(self, horizon: int) -> FloatArray:
        return self.scale * self.widening * self._impulse_response(horizon)


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Give a fit that widens its errors its own kind, and drop the factor from those that do not.

    The iteration's field `stale` is `stale_share` in format 3. Format 1 has neither.
    """
    fields = dict(fields)
    if kind in (ConditionalFit.kind, SparseFit.kind):
        if fields["widening"] != 1:  # never so for a sparse fit, which format 1 lacks
            return WidenedConditionalFit.kind, fields
        del fields["widening"]
    elif kind == IterationFit.kind:
        fields["stale_share"] = fields.pop("stale", 0.0)
    return kind, fields
