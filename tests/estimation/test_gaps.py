import numpy as np

from hurstcast.estimation._gaps import bridge_gaps


def test_a_gap_at_the_end_does_not_discredit_the_first_row():
    _, is_trusted = bridge_gaps(np.array([1.0, 2.0, np.nan, 4.0, 5.0, 6.0, 7.0, np.nan]))
    assert is_trusted.tolist() == [True, True, False, False, True, True, True, False]
