import pandas as pd
import pytest

from hurstcast.datasets import load_series_a

Y = load_series_a()


def test_series_a_is_the_published_table():
    assert Y.index.equals(pd.RangeIndex(197))
    assert Y.mean() == pytest.approx(17.06, abs=0.005)  # Box & Jenkins (1970)
    assert Y.autocorr() == pytest.approx(0.57, abs=0.005)
