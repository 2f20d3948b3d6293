"""Converting the user's values to floats, or explaining how to mend those that are not numbers."""

import numpy as np
import pandas as pd

from hurstcast._checks import counted
from hurstcast._panel.io.tables import Table, UnreadableError, format_label
from hurstcast._typing import FloatArray

# Ways in which a number may be written as text.
_THOUSANDS = r"\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*"  # 1,234.5
_DECIMAL_COMMA = r"\s*[+-]?[\d.]*,\d+\s*"  # 1.234,5
_WITH_UNIT = r"\s*[+-]?[$€£¥]?\s*[+-]?\d[\d,. ]*\s*[%$€£¥]?\s*"  # $12 or 12 %
_COMMA_BEFORE_CENTS = r",\d\d?\b"  # too few digits follow for it to separate thousands


def as_numbers(table: Table, name: str) -> Table:
    """Return the table as float64, with durations in seconds, or refuse text and infinite values.

    `name` is the argument that it came from, for messages. The original is never modified.
    """
    dtypes = [table.dtype] if table.ndim == 1 else list(table.dtypes)
    if all(dtype == np.float64 for dtype in dtypes):
        numbers = table
    elif table.ndim == 1:
        numbers = pd.Series(_column_as_floats(table, name), table.index, name=table.name)
    else:
        columns = [_column_as_floats(column, name, label) for label, column in table.items()]
        numbers = pd.DataFrame(np.transpose(columns), table.index, table.columns)
    _check_no_infinity(numbers, name)
    return numbers


def _check_no_infinity(numbers: Table, name: str) -> None:
    """Refuse a table of floats that has an infinite value. NaN is allowed, and marks a gap."""
    is_infinite = np.isinf(numbers.to_numpy()).reshape(len(numbers), -1)
    count = int(is_infinite.sum())
    if count:
        first = numbers.index[is_infinite.any(axis=1).argmax()]
        them = "them" if count > 1 else "it"
        raise ValueError(
            f"{name} has {counted(count, 'infinite value')} (first at {format_label(first)}); "
            f"replace {them} with NaN to treat {them} as missing"
        )


def is_category(column: pd.Series) -> bool:
    """Return whether a column has a categorical type, or holds text that is not mostly numbers."""
    is_arrow_category = str(column.dtype).startswith("dictionary")
    if isinstance(column.dtype, pd.CategoricalDtype) or is_arrow_category:
        return True
    if column.dtype.kind in "biufcmM":  # booleans, numbers, durations and times
        return False
    cells = column.dropna().astype(object)
    if pd.api.types.infer_dtype(cells) not in ("string", "mixed", "mixed-integer", "interval"):
        return False
    is_number = pd.to_numeric(cells, errors="coerce").notna()
    looks_like_number = is_number | cells.astype(str).str.fullmatch(_WITH_UNIT)
    return bool(looks_like_number.mean() <= 0.5)


def _column_as_floats(column: pd.Series, name: str, label: object = None) -> FloatArray:
    """Return one column as floats, or refuse it. Messages call it `name`, or `name[label]`."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan)
    cells = column.astype(object)
    # pandas would convert these to numbers, but not to the real numbers that the user means.
    is_not_real = cells.map(lambda cell: isinstance(cell, complex | pd.Timestamp | pd.Timedelta))
    numbers = pd.to_numeric(cells.mask(is_not_real | cells.isna()), errors="coerce")
    is_faulty = (numbers.isna() & cells.notna()).to_numpy()
    if not is_faulty.any():
        return numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    first = is_faulty.argmax()
    subject = name if label is None else f"{name}[{label!r}]"
    advice = _advice_on_text(cells[is_faulty].astype(str), int(numbers.notna().sum()), subject)
    raise UnreadableError(
        f"{subject} has text or other non-numeric values (first {cells.iloc[first]!r} at "
        f"{format_label(column.index[first])}); convert them to numbers{advice}"
    )


def _advice_on_text(text: pd.Series, n_numbers: int, name: str) -> str:
    """Return the end of an error message, with the line of code that suits these unreadable cells.

    `n_numbers` is how many other cells were read, and `name` is the code that selects the column.
    """

    def replacing(pattern: str, by: str) -> str:
        """Return the code that replaces a regular expression in the column."""
        return f"{name}.replace({pattern!r}, {by!r}, regex=True)"

    def coerced(source: str) -> str:
        """Return, in backticks, the code that turns `source` into numbers or NaN."""
        return f"`pd.to_numeric({source}, errors='coerce')`"

    commas = text[text.str.contains(",")]
    if len(commas) and commas.str.fullmatch(_THOUSANDS).all():
        return f". If the commas separate thousands, use {coerced(replacing(',', ''))}"
    if len(commas) and commas.str.fullmatch(_DECIMAL_COMMA).all():
        source = name
        if commas.str.contains(".", regex=False).any():  # then points separate thousands
            source = replacing("[.]", "")
        line = coerced(f"{source}.replace(',', '.', regex=True)")
        return f". If the commas are decimal marks, use {line}"
    mostly_have_units = text.str.fullmatch(_WITH_UNIT).mean() > 0.5
    if mostly_have_units and not commas.str.contains(_COMMA_BEFORE_CENTS).any():
        line = coerced(replacing("[^0-9.+-]", ""))
        return f". If any point in them is a decimal mark, use {line}"
    if n_numbers > len(text):
        return f", or to NaN if they mark missing values: {coerced(name)}"
    scope = "endogeneous y" if name.startswith("y") else "a column that was fitted as numbers"
    # sktime's checks look for this sentence, spelling and all.
    return f". Forecasters do not support categorical features in {scope}."
