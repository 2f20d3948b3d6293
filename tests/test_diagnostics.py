import numpy as np
import pandas as pd
import pytest

from hurstcast import HurstcastWarning
from hurstcast.diagnostics import memory_report
from hurstcast.processes import FractionalGaussianNoise


def test_a_report_warns_of_both_a_spike_and_a_yearly_cycle():
    noise = np.random.default_rng(0).standard_normal(600)
    days = pd.date_range("2020", periods=600)
    y = pd.Series(noise + 30 * np.sin(2 * np.pi * np.arange(600) / 365), days)
    with pytest.warns(HurstcastWarning) as caught:
        memory_report(y.mask(days == "2020-06-01", -300), sp=1)
    assert [warning.message.code for warning in caught] == ["spike", "season"]


def test_a_report_names_the_gross_values_that_change_its_verdict():
    y = pd.Series(20 + FractionalGaussianNoise(0.85).simulate(1500, random_state=0))
    y[[200, 650, 1300]] = [400, -999, 700]
    with pytest.warns(HurstcastWarning, match='at 200, 650, 1300. Without them .* "long"'):
        assert memory_report(y).verdict != "long"
