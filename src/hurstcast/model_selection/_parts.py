"""Finding the estimators inside a composite, such as a pipeline, a multiplexer or a search."""

from typing import Any

from hurstcast.forecasters._base.forecaster import Forecaster


def parts_of(estimator: Any, kind: type | tuple[type, ...] = Forecaster) -> dict[str, Any]:
    """Return the instances of `kind`, by default hurstcast's forecasters, within an estimator.

    Each key is the prefix that `set_params` needs to reach that part, such as "forecaster__". The
    estimator itself counts as a part, with the prefix "".
    """
    nested = {f"{name}__": part for name, part in estimator.get_params().items()}
    parts = {"": estimator, **nested}
    return {prefix: part for prefix, part in parts.items() if isinstance(part, kind)}
