"""The helpers that run a batched function on part of a list, and split work into batches."""

import math

import numpy as np
import pytest

from hurstcast._batching import (
    budgeted_slices,
    equal_slices,
    map_batches,
    map_where,
    similar_batches,
)


class Negation:
    """A batched function that negates numbers, and records the batches that it was given."""

    def __init__(self):
        self.batches = []

    def __call__(self, batch):
        self.batches.append(batch)
        return [-number for number in batch]


def is_odd(number):
    return number % 2


def pieces(items, slices):
    return [items[part] for part in slices]


def test_map_where_makes_one_call_and_keeps_the_order():
    negate = Negation()
    assert map_where(negate, (5, 2, 1, 4, 5), where=is_odd) == [-5, 2, -1, 4, -5]
    assert negate.batches == [[5, 1, 5]]


def test_map_where_passes_the_other_items_to_otherwise():
    assert map_where(Negation(), [2, 3, 4], where=is_odd, otherwise=str) == ["2", -3, "4"]


@pytest.mark.parametrize("items", [[], [2, 4]])
def test_map_where_does_not_call_the_function_without_items(items):
    negate = Negation()
    assert map_where(negate, items, where=is_odd) == items
    assert negate.batches == []


def test_map_where_tests_each_item_once_before_the_function_can_change_it():
    def empty_all(batch):
        for item in batch:
            item.clear()
        return ["emptied"] * len(batch)

    assert map_where(empty_all, [[1], [], [2]], where=len) == ["emptied", [], "emptied"]


def test_map_batches_makes_one_batch_by_default():
    negate = Negation()
    assert map_batches(negate, [1, 30, 2]) == [-1, -30, -2]
    assert negate.batches == [[1, 30, 2]]


def test_map_batches_groups_by_key_and_size_and_restores_the_order():
    negate, items = Negation(), [7, 10, 3, 9, 12, 7]
    assert map_batches(negate, items, key=is_odd, size=abs) == [-item for item in items]
    assert sorted(negate.batches) == [[3], [9, 7, 7], [12, 10]]


def test_map_batches_limits_the_cells_of_a_batch():
    negate = Negation()
    assert map_batches(negate, [10] * 5, size=abs, max_cells=15) == [-10] * 5
    assert list(map(len, negate.batches)) == [2, 2, 1]


def test_map_batches_does_not_call_the_function_without_items():
    negate = Negation()
    assert map_batches(negate, []) == []
    assert negate.batches == []


@pytest.mark.parametrize("n_results", [1, 3])
def test_map_batches_refuses_a_wrong_number_of_results(n_results):
    with pytest.raises(ValueError, match="zip"):
        map_batches(lambda batch: [0] * n_results, [1, 2])


@pytest.mark.parametrize(
    ("sizes", "max_cells", "expected"),
    [
        pytest.param([5, 10], math.inf, [[1, 0]], id="half the size shares a batch"),
        pytest.param([4, 10], math.inf, [[1], [0]], id="under half does not"),
        pytest.param([10] * 4, 20, [[0, 1, 2], [3]], id="a batch at the limit takes one more"),
        pytest.param([10] * 4, 19, [[0, 1], [2, 3]], id="a batch over the limit is closed"),
        pytest.param([10, 10], 5, [[0], [1]], id="an item over the limit is alone"),
        pytest.param([0, 3, 0], math.inf, [[1], [0, 2]], id="empty items"),
        pytest.param([], 10, [], id="no items"),
    ],
)
def test_where_similar_batches_end(sizes, max_cells, expected):
    assert list(similar_batches([None] * len(sizes), sizes, max_cells)) == expected


@pytest.mark.parametrize("max_cells", [1, 300, math.inf])
def test_similar_batches_hold_each_item_once_with_others_like_it(max_cells):
    rng = np.random.default_rng(0)
    keys, sizes = rng.integers(3, size=200), rng.integers(100, size=200)
    batches = list(similar_batches(keys.tolist(), sizes.tolist(), max_cells))
    assert sorted(np.concatenate(batches)) == list(range(200))
    for batch in batches:
        largest = sizes[batch[0]]
        assert len(set(keys[batch])) == 1
        assert (np.diff(sizes[batch]) <= 0).all()
        assert 2 * sizes[batch[-1]] >= largest
        assert largest * (len(batch) - 1) <= max_cells


@pytest.mark.parametrize(
    ("n_items", "bounds"),
    [(0, []), (2, [(0, 2)]), (6, [(0, 3), (3, 6)]), (7, [(0, 3), (3, 6), (6, 7)])],
)
def test_equal_slices_stop_at_the_last_item(n_items, bounds):
    assert equal_slices(n_items, 3) == [slice(start, stop) for start, stop in bounds]


@pytest.mark.parametrize(
    "expected",
    [[], [[99]], [[1, 2, 3]], [[0, 0]], [[5], [5, 4], [6]], [[1], [35, 1], [4]]],
    ids=str,
)
def test_a_budgeted_slice_starts_where_the_total_reaches_a_multiple_of_the_budget(expected):
    costs = [cost for piece in expected for cost in piece]
    assert pieces(costs, budgeted_slices(costs, 10)) == expected


@pytest.mark.parametrize("budget", [1, 25, 10_000])
def test_budgeted_slices_cover_the_items_and_exceed_the_budget_by_one_item_at_most(budget):
    costs = np.random.default_rng(0).integers(40, size=100).tolist()
    split = pieces(costs, budgeted_slices(costs, budget))
    assert [cost for piece in split for cost in piece] == costs
    assert all(piece and sum(piece[1:]) < budget for piece in split)
