"""A vast horizon is refused before anything lists its steps."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon

from hurstcast._panel.io.horizon import read_horizon


@pytest.mark.parametrize(
    "fh",
    [
        10**30,
        -(10**30),
        [1, 10**30],
        [-(10**30)],
        np.array([10**30]),
        np.array([2**63], dtype=np.uint64),
        pd.Index([10**30]),
        range(1, 10**30),
        range(-(10**30), 0),
        range(10**30, 0, -1),
        pd.RangeIndex(1, 10**10),
        pd.RangeIndex(-(10**8), 0),
    ],
    ids=repr,
)
def test_a_vast_horizon_is_refused(fh):
    with pytest.raises(ValueError, match="limit"):
        read_horizon(fh)


def test_large_labels_and_durations_are_no_steps():
    labels = ForecastingHorizon([1_700_000_000], is_relative=False)
    assert read_horizon(labels).to_pandas().tolist() == [1_700_000_000]
    durations = [np.timedelta64(10**15, "ns")]
    assert read_horizon(durations) is durations
