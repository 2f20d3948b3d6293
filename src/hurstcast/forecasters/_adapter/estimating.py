"""Estimating many samples: setting the degenerate ones aside, and warning once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hurstcast._models.diagnosis import degenerate_fit, shortness_caveat
from hurstcast._models.fit import Fit, Sample
from hurstcast._warnings import warn
from hurstcast.forecasters._adapter.panel import Panel


@dataclass(frozen=True)
class Estimation:
    """How a forecaster estimates. One whose parameters are all given needs just one value."""

    estimate: Callable[[list[Sample]], list[Fit]]
    is_specified: bool
    regresses: bool
    keeps_sign: bool

    def __call__(self, samples: list[Sample]) -> list[Fit]:
        """A fit for every sample."""
        fallbacks = [self._fallback(sample) for sample in samples]
        sound = [sample for sample, other in zip(samples, fallbacks, strict=True) if not other]
        fits = iter(self.estimate(sound))
        return [fallback or self._minding_length(next(fits)) for fallback in fallbacks]

    def _fallback(self, sample: Sample) -> Fit | None:
        if self.is_specified and len(sample.values):
            return None
        baseline = degenerate_fit(sample if self.regresses else Sample.of(sample.values))
        return baseline and replace(baseline, sample=sample, keeps_sign=self.keeps_sign)

    def _minding_length(self, fit: Fit) -> Fit:
        caveat = "" if self.is_specified else shortness_caveat(fit.sample)
        return replace(fit, caveat=caveat) if caveat else fit


def warn_once(fits: list[Fit], names: list[str]) -> None:
    """Pass on the first caveat, and say how many series have one."""
    noted = [(name, fit.caveat) for name, fit in zip(names, fits, strict=True) if fit.caveat]
    if noted:
        name, caveat = noted[0]
        others = f" ({len(noted)} of {len(fits)} series have a warning; see caveat_)"
        warn(f"{name and name + ': '}{caveat}{others * (len(noted) > 1)}")


def warn_of_new_caveats(before: Panel, after: Panel) -> None:
    """Warn if an update brought rows that a fit objects to."""
    changed = {
        after.name_of(key, column): track.current
        for key, member in after.members.items()
        for column, track in enumerate(member.tracks)
        if track.current.caveat != before.members[key].tracks[column].current.caveat
    }
    warn_once(list(changed.values()), list(changed))
