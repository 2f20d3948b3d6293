"""How a forecaster's state is pickled, copied, and restored after a failed call.

All that a forecaster has learnt is in one `Panel`, which never changes. So a copy can share it, and
a failed call is undone by putting the old one back. A pickle holds the versioned record of
`_saving/record.py` in place of our classes, so that it opens in later releases.
"""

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
    """Wrap a method so that the forecaster is left as it was if the method raises.

    That includes a keyboard interrupt. A panel never changes, so a shallow copy is enough.
    """

    @wraps(method)
    def guarded(self: object, *args: Any, **kwargs: Any) -> Any:
        """Call the method, and put the attributes back before passing on any exception."""
        before = dict(self.__dict__)
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(Method, guarded)


class PersistentForecaster(internals.SktimeForecaster):
    """A forecaster whose fitted state is a `Panel`, and which is pickled as a versioned record."""

    _panel: Panel

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Tell pickle to find the class by its public name, since its private module may move."""
        name = type(self).__name__
        is_public_class = vars(sys.modules["hurstcast"]).get(name) is type(self)
        if not is_public_class:  # a user's subclass, which pickle finds in the usual way
            return super().__reduce_ex__(protocol)
        return _blank, (name,), self.__getstate__()

    def __getstate__(self) -> Record:
        """Return the saved record: the parameters, sktime's own state, and the panel if fitted."""
        record = {"format": FORMAT, "parameters": self.get_params(deep=False)}
        if self.is_fitted:
            record["panel"] = pack_panel(self._panel)
        return record | internals.read_state(self)

    def __setstate__(self, record: Record) -> None:
        """Set up a blank forecaster from a saved record, of this format or an earlier one."""
        record = upgraded(record)
        type(self).__init__(self, **record["parameters"])
        internals.write_state(self, record)
        if "panel" in record:
            self._store(unpack_panel(record["panel"]))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a deep copy that shares the panel, caches and all, since it never changes."""
        if self.is_fitted:
            memo[id(self._panel)] = self._panel
        duplicate = memo[id(self)] = type(self).__new__(type(self))
        duplicate.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return duplicate

    def _store(self, panel: Panel) -> None:
        """Make this panel the fitted state, and bring sktime's cutoff into line with it."""
        self._panel = panel
        internals.set_seen(self, panel)


def _blank(name: str) -> object:
    """Return an instance of the public class of this name, for `__setstate__` to fill in.

    Saved files call this function as `hurstcast._blank`, so that name is part of the format.
    """
    return object.__new__(getattr(sys.modules["hurstcast"], name))


_blank.__module__ = "hurstcast"  # the module that pickle writes down
