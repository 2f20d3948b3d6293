import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstcast.estimation import hurst_rescaled_range
from hurstcast.estimation._rescaled_range import mean_rescaled_ranges
from tests.support import flat, reference_table


def rescaled_range(x, block_sizes):
    sizes, ranges = mean_rescaled_ranges(np.array(x))
    assert sizes.tolist() == block_sizes
    return [*ranges, hurst_rescaled_range(x).hurst]


STATISTICS = {"rescaled_range": rescaled_range}


@pytest.mark.parametrize(("quantity", "inputs", "expected"), reference_table("fgpm", STATISTICS))
def test_statistics_match_reference(quantity, inputs, expected):
    assert_allclose(quantity(**inputs), flat(expected), rtol=1e-10)
