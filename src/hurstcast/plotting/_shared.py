"""What the plots share."""

import pandas as pd

from hurstcast._axes import Axes
from hurstcast._panel.column import FittedColumn
from hurstcast.forecasters._base.forecaster import Forecaster


def labelled(ax: Axes, x: object, y: str, title: str, n_columns: int = 1) -> Axes:
    """The axes with their labels and title, and a legend if anything drawn has a name."""
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", ncols=n_columns)
    if type(ax.xaxis.get_major_locator()).__name__ == "AutoDateLocator":
        from matplotlib.dates import ConciseDateFormatter

        locator = ax.xaxis.get_major_locator()
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=locator.tz))
    return ax


def fitted_column_of(forecaster: Forecaster) -> FittedColumn:
    """The one series that a forecaster of ours was fitted to."""
    if not isinstance(forecaster, Forecaster):
        raise TypeError(
            f"this plot needs a hurstcast forecaster, not a {type(forecaster).__name__}; pass the "
            "forecaster_ of a pipeline or the best_forecaster_ of a search"
        )
    forecaster.check_is_fitted()
    if not forecaster._panel.is_single:
        raise ValueError("this plot needs a forecaster that was fitted to a single series")
    return forecaster._panel.fitted_columns[0]


def times_of(labels: pd.Index) -> pd.Index:
    """Labels that matplotlib can draw. Durations become hours, and their name says so."""
    if isinstance(labels, pd.TimedeltaIndex):
        return (labels / pd.Timedelta(hours=1)).rename(f"{labels.name or 'time'}, in hours")
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def titled(forecaster: Forecaster, subject: str) -> str:
    """A title that names the model."""
    return f"{type(forecaster).__name__}: {subject}"


def sample_times(forecaster: Forecaster) -> pd.Index:
    """The label of each row that the model sees."""
    labels = forecaster._panel.series_by_key[()].timeline.labels
    return times_of(labels[fitted_column_of(forecaster).observations.span])
