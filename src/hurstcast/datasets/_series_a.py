"""Box and Jenkins' Series A."""

from importlib.resources import files

import pandas as pd


def load_series_a() -> pd.Series:
    """Series A of Box & Jenkins (1970): a chemical process' concentration, read every two hours.

    Returns
    -------
    pandas.Series
        197 readings, numbered from 0.

    Examples
    --------
    >>> load_series_a().head(3).tolist()
    [17.0, 16.6, 16.3]
    """
    with files(__package__).joinpath("series_a.csv").open(encoding="utf-8") as table:
        return pd.read_csv(table)["concentration"]
