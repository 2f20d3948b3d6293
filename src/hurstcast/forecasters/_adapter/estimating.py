"""Estimating many samples: setting the degenerate ones aside, and warning once."""

from collections.abc import Callable
from dataclasses import replace

from hurstcast._warnings import warn
from hurstcast.forecasters._adapter.diagnosis import degenerate_fit, shortness_caveat
from hurstcast.forecasters._adapter.fit import Fit, Sample


def estimate_each(
    estimate: Callable[[list[Sample]], list[Fit]], is_specified: bool, samples: list[Sample]
) -> list[Fit]:
    """A fit for every sample. A model whose parameters are all given needs just one value."""
    fallbacks = [
        None if is_specified and len(sample.values) else degenerate_fit(sample)
        for sample in samples
    ]
    fits = iter(estimate([s for s, other in zip(samples, fallbacks, strict=True) if not other]))
    return [fallback or _minding_length(next(fits), is_specified) for fallback in fallbacks]


def warn_once(fits: list[Fit], names: list[str]) -> None:
    """Pass on the first caveat, and say how many series have one."""
    noted = [(name, fit.caveat) for name, fit in zip(names, fits, strict=True) if fit.caveat]
    if noted:
        name, caveat = noted[0]
        others = f" ({len(noted)} of {len(fits)} series have a warning; see caveat_)"
        warn(f"{name and name + ': '}{caveat}{others * (len(noted) > 1)}")


def _minding_length(fit: Fit, is_specified: bool) -> Fit:
    caveat = "" if is_specified else shortness_caveat(fit.sample)
    return replace(fit, caveat=caveat) if caveat else fit
