"""What the plots share: reading a fitted forecaster, and labelling the axes."""

import pandas as pd

from hurstcast._axes import Axes
from hurstcast._panel.column import FittedColumn
from hurstcast.forecasters._base.forecaster import Forecaster


def single_column(forecaster: Forecaster) -> FittedColumn:
    """Return the observations and the fit of a forecaster of one series; refuse any other."""
    if not isinstance(forecaster, Forecaster):
        raise TypeError(
            f"this plot needs a hurstcast forecaster, not a {type(forecaster).__name__}; pass the "
            "forecaster_ of a pipeline or the best_forecaster_ of a search"
        )
    forecaster.check_is_fitted()
    if not forecaster._panel.is_single:
        raise ValueError("this plot needs a forecaster that was fitted to a single series")
    return forecaster._panel.fitted_columns[0]


def observed_labels(forecaster: Forecaster) -> pd.Index:
    """Return the label of every row so far, for a forecaster that has a `single_column`."""
    return forecaster._panel.series_by_key[()].timeline.labels  # a lone series has the key ()


def sample_times(forecaster: Forecaster) -> pd.Index:
    """Return the drawable time of each row from the first observed value to the last.

    These are the rows that the model sees, and so those of its errors and in-sample forecasts.
    """
    span = single_column(forecaster).observations.span
    return drawable_times(observed_labels(forecaster)[span])


def drawable_times(labels: pd.Index) -> pd.Index:
    """Return the labels in a form that matplotlib can draw.

    Periods become their first instants. Durations become hours, and the index's name says so.
    """
    if isinstance(labels, pd.TimedeltaIndex):
        return (labels / pd.Timedelta(hours=1)).rename(f"{labels.name or 'time'}, in hours")
    return labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels


def title_for(forecaster: Forecaster, subject: str) -> str:
    """Return a title that names the forecaster's class and the subject of the plot."""
    return f"{type(forecaster).__name__}: {subject}"


def label_axes(
    ax: Axes, x_label: object, y_label: str, title: str, n_legend_columns: int = 1
) -> Axes:
    """Label and return the axes. They get a legend if anything drawn on them has a name."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.set_title(title, fontsize="medium")
    named_artists, _ = ax.get_legend_handles_labels()
    if named_artists:
        ax.legend(fontsize="small", ncols=n_legend_columns)
    _shorten_dates(ax)
    return ax


def _shorten_dates(ax: Axes) -> None:
    """If the x axis shows dates, write them concisely and in their own time zone."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = ax.xaxis.get_major_locator()
    if type(locator) is AutoDateLocator:  # a subclass, such as pandas', has a formatter of its own
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=locator.tz))
