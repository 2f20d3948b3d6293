"""The steps from each saved format to the next."""

from collections.abc import Callable

from hurstcast._saving.migrations.from_format_1 import from_format_1
from hurstcast._saving.migrations.from_format_2 import from_format_2
from hurstcast._saving.plain import Record

MIGRATIONS: dict[int, Callable[[Record], Record]] = {1: from_format_1, 2: from_format_2}
"""For each earlier format, the function that turns its record into one of the next format."""
