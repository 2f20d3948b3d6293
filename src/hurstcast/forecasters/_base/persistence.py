"""How a forecaster's state is pickled, copied, and restored after a failed call."""

import copy
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, Self, TypeVar, cast

from hurstcast._panel.panel import Panel
from hurstcast._saving.plain import Record
from hurstcast._saving.record import FORMAT, pack_panel, unpack_panel, upgraded
from hurstcast.forecasters._base import internals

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


class PersistentForecaster(internals.SktimeForecaster):
    """A forecaster whose fitted state is a `Panel`."""

    _panel: Panel

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Name the class by its place in `hurstcast`, which will never change."""
        if getattr(sys.modules["hurstcast"], type(self).__name__, None) is not type(self):
            return super().__reduce_ex__(protocol)
        return _blank, (type(self).__name__,), self.__getstate__()

    def __getstate__(self) -> Record:
        record = {"format": FORMAT, "parameters": self.get_params(deep=False)}
        if self.is_fitted:
            record["panel"] = pack_panel(self._panel)
        return record | internals.read_state(self)

    def __setstate__(self, record: Record) -> None:
        record = upgraded(record)
        type(self).__init__(self, **record["parameters"])
        internals.write_state(self, record)
        if "panel" in record:
            self._store(unpack_panel(record["panel"]))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A panel never changes, so copies share it, caches and all."""
        if self.is_fitted:
            memo[id(self._panel)] = self._panel
        twin = memo[id(self)] = type(self).__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    def _store(self, panel: Panel) -> None:
        self._panel = panel
        internals.set_seen(self, panel)


def _blank(name: str) -> object:
    return object.__new__(getattr(sys.modules["hurstcast"], name))


_blank.__module__ = "hurstcast"
