"""Old fits of queue."""

from hurstcast._saving.plain import Record


def from_format_2(kind: str, fields: Record) -> tuple[str, Record]:
    """Return the kind and fields of format 3."""
    return kind, fields
