"""Running a batched function on part of a list, and splitting work into batches.

A batched function takes a list of items and returns a list with one result for each, in the same
order. It is faster than a loop because it works on all the items as one array, but the result for
an item never depends on the other items. The helpers here keep the order, so that their callers
need no lists of positions.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar, overload

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")


@overload
def map_where(
    function: Callable[[list[Item]], Sequence[Result]],
    items: Sequence[Item],
    where: Callable[[Item], object],
) -> list[Result | Item]: ...
@overload
def map_where(
    function: Callable[[list[Item]], Sequence[Result]],
    items: Sequence[Item],
    where: Callable[[Item], object],
    otherwise: Callable[[Item], Other],
) -> list[Result | Other]: ...
def map_where(
    function: Callable[[list[Item]], Sequence[object]],
    items: Sequence[Item],
    where: Callable[[Item], object],
    otherwise: Callable[[Item], object] = lambda item: item,
) -> Sequence[object]:
    """Apply a batched function to the items that meet a condition, and keep the order.

    Every other item is passed to `otherwise`, which by default returns it unchanged. If no item
    meets the condition, `function` is not called.

    >>> map_where(lambda odd: [-n for n in odd], [1, 2, 3], where=lambda n: n % 2)
    [-1, 2, -3]
    """
    is_chosen = [bool(where(item)) for item in items]
    chosen = [item for item, flag in zip(items, is_chosen, strict=True) if flag]
    answers = function(chosen) if chosen else ()
    assert len(answers) == len(chosen)
    results = iter(answers)
    return [
        next(results) if flag else otherwise(item)
        for item, flag in zip(items, is_chosen, strict=True)
    ]


def map_batches(
    function: Callable[[list[Item]], Sequence[Result]],
    items: Sequence[Item],
    key: Callable[[Item], Hashable] = lambda item: None,
    size: Callable[[Item], int] = lambda item: 1,
    max_cells: float = math.inf,
) -> list[Result]:
    """Apply a batched function to batches of similar items, and keep the order.

    Items share a batch only if they have the same `key`. `similar_batches` says how their `size`
    and `max_cells` divide them further. A batch reaches `function` with its largest item first.

    >>> map_batches(lambda batch: [sum(batch)] * len(batch), [1, 2, 3], key=lambda n: n % 2)
    [4, 2, 4]
    """
    results: dict[int, Result] = {}
    for positions in similar_batches(list(map(key, items)), list(map(size, items)), max_cells):
        batch = [items[position] for position in positions]
        results.update(zip(positions, function(batch), strict=True))
    return [results[position] for position in range(len(items))]


def similar_batches(
    keys: Sequence[Hashable], sizes: Sequence[int], max_cells: float
) -> Iterator[list[int]]:
    """Group the positions of items into batches that can be padded into one array.

    The items of a batch have the same key, and come in order of falling size. They will be padded
    to the size of the first, so none is under half of that size. A batch is closed as soon as its
    padded array has more than `max_cells` cells.
    """
    groups = defaultdict(list)
    for position in sorted(range(len(keys)), key=lambda position: -sizes[position]):
        groups[keys[position]].append(position)
    for group in groups.values():
        batch: list[int] = []
        for position in group:
            largest = sizes[batch[0]] if batch else 0
            if largest * len(batch) > max_cells or largest > 2 * sizes[position]:
                yield batch
                batch = []
            batch.append(position)
        yield batch


def equal_slices(n_items: int, batch_size: int) -> list[slice]:
    """Split `n_items` consecutive items into slices of `batch_size`; the last may be shorter.

    >>> equal_slices(5, 3)
    [slice(0, 3, None), slice(3, 5, None)]
    """
    starts = range(0, n_items, batch_size)
    return [slice(start, min(start + batch_size, n_items)) for start in starts]


def budgeted_slices(costs: Sequence[int], budget: int) -> list[slice]:
    """Split consecutive items into slices whose `costs` add up to about `budget` each.

    A new slice starts wherever the running total passes a multiple of the budget, so a slice can
    exceed it by the cost of its first item.

    >>> budgeted_slices([4, 4, 4, 4], 10)
    [slice(0, 2, None), slice(2, 4, None)]
    """
    if len(costs) < 2:
        return [slice(0, len(costs))] if len(costs) else []
    starts = np.flatnonzero(np.diff(np.cumsum(costs) // budget)) + 1
    return [slice(*ends) for ends in pairwise([0, *starts.tolist(), len(costs)])]
