"""How a forecaster's state is pickled and copied, and kept safe from failed or concurrent calls.

All that a forecaster has learnt is in one `Panel`, which never changes. So a copy can share it, and
every public method works on such a copy. A pickle holds the versioned record of `_saving/record.py`
in place of our classes, so that it opens in later releases.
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
    """Wrap a method that fits or updates, so that its changes take effect at once or not at all.

    The method runs on a shallow copy, whose attributes replace the forecaster's in one step if it
    succeeds. So an error or an interrupt changes nothing, and a forecast in another thread sees
    either the old state or the new.
    """

    @wraps(method)
    def guarded(self: object, *args: Any, **kwargs: Any) -> Any:
        """Call the method on a copy, and adopt the copy's attributes."""
        draft = _shallow_copy(self)
        result = method(draft, *args, **kwargs)
        self.__dict__ = draft.__dict__
        return self if result is draft else result

    return cast(Method, guarded)


def on_a_snapshot(method: Method) -> Method:
    """Wrap a method that only asks a question, so that threads can share the forecaster.

    The method runs on a shallow copy, and so sees one state and its own `fh` from start to end. No
    fitted state is written. If the method succeeds, the forecaster gets only what the call itself
    has set, such as the horizon, which sktime remembers for a later call without one.
    """

    @wraps(method)
    def guarded(self: object, *args: Any, **kwargs: Any) -> Any:
        """Call the method on a copy, and pass on the attributes that it has set."""
        snapshot = _shallow_copy(self)
        before = dict(snapshot.__dict__)
        result = method(snapshot, *args, **kwargs)
        for name, value in snapshot.__dict__.items():
            if name not in before or before[name] is not value:
                self.__dict__[name] = value
        return result

    return cast(Method, guarded)


def _shallow_copy(instance: object) -> object:
    """Return a new object with the same attributes. `copy.copy` would save and load it."""
    duplicate = object.__new__(type(instance))
    duplicate.__dict__.update(instance.__dict__)
    return duplicate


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
