"""Box and Jenkins' Series A, the example series of the documentation."""

from importlib.resources import files

import pandas as pd


def load_series_a() -> pd.Series:
    """Return Series A of Box & Jenkins (1970), the concentration in a chemical process.

    It was read every two hours. The data ship with the package, so nothing is downloaded.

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
