import numpy as np
import pandas as pd
import pytest

from hurstcast import HurstcastWarning
from hurstcast.diagnostics import memory_report


def test_a_report_warns_of_both_a_spike_and_a_yearly_cycle():
    noise = np.random.default_rng(0).standard_normal(600)
    days = pd.date_range("2020", periods=600)
    y = pd.Series(noise + 30 * np.sin(2 * np.pi * np.arange(600) / 365), days)
    with pytest.warns(HurstcastWarning) as caught:
        memory_report(y.mask(days == "2020-06-01", -300), sp=1)
    assert [warning.message.code for warning in caught] == ["spike", "season"]
