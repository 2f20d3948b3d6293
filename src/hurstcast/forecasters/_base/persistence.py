"""How a forecaster's state is pickled, copied, and restored after a failed call."""

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, Self, TypeVar, cast

from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from hurstcast._panel.panel import Panel
from hurstcast._saving.labels import pack_labels, unpack_labels
from hurstcast._saving.record import FORMAT, Record, pack_panel, unpack_panel, upgraded

Method = TypeVar("Method", bound=Callable[..., Any])


def all_or_nothing(method: Method) -> Method:
    """Undo a method's changes if it fails. A panel never changes, so a shallow copy is enough."""

    @wraps(method)
    def guarded(self: object, *args: Any, **kwargs: Any) -> Any:
        before = dict(self.__dict__)
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(Method, guarded)


class PersistentForecaster(BaseForecaster):
    """A forecaster whose fitted state is a `Panel`."""

    _panel: Panel
    _y_metadata: dict[str, Any]
    _converter_store_y: dict[str, Any]
    _fh: ForecastingHorizon | None

    def __getstate__(self) -> Record:
        parameters = self.get_params(deep=False)
        record = {
            "format": FORMAT,
            "parameters": parameters,
            "config": dict(self._config_dynamic),
            "tags": {k: v for k, v in self._tags_dynamic.items() if k != "sktime_version"},
            # What the user attached, and the data that sktime keeps under `remember_data`.
            "attributes": {
                name: value
                for name, value in vars(self).items()
                if name in ("_y", "_X") or not (name.startswith("_") or name in parameters)
            },
        }
        if not self.is_fitted:
            return record
        fh = self._fh
        return record | {
            "panel": pack_panel(self._panel),
            "fh": None if fh is None else (pack_labels(fh.to_pandas()), fh.is_relative),
            "mtype": self._y_metadata["mtype"],
            "names": list(self._y_metadata["feature_names"]),
            "conversion": {name: pack_labels(x) for name, x in self._converter_store_y.items()},
        }

    def __setstate__(self, record: Record) -> None:
        record = upgraded(record)
        type(self).__init__(self, **record["parameters"])
        self.set_config(**record["config"]).set_tags(**record["tags"])
        self.__dict__.update(record["attributes"])
        if "panel" not in record:
            return
        self._install(unpack_panel(record["panel"]))
        if record["fh"] is not None:
            self._fh = ForecastingHorizon(unpack_labels(record["fh"][0]), record["fh"][1])
        self._y_metadata = {"mtype": record["mtype"], "feature_names": record["names"]}
        self._converter_store_y = {k: unpack_labels(x) for k, x in record["conversion"].items()}
        self._is_vectorized, self._state = False, "fitted"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A panel never changes, so copies share it, caches and all."""
        if self.is_fitted:
            memo[id(self._panel)] = self._panel
        twin = memo[id(self)] = type(self).__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    def _install(self, panel: Panel) -> None:
        self._panel, self._cutoff = panel, panel.cutoff
