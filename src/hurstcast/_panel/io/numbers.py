"""A column of the user's data as floats, or the reason why it cannot be."""

import numpy as np
import pandas as pd

from hurstcast._checks import counted
from hurstcast._panel.io.tables import Table, UnreadableError, describe
from hurstcast._typing import FloatArray

_THOUSANDS = r"\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*"
_DECIMAL_COMMA = r"\s*[+-]?[\d.]*,\d+\s*"
_WITH_UNIT = r"\s*[+-]?[$€£¥]?\s*[+-]?\d[\d,. ]*\s*[%$€£¥]?\s*"


def as_numbers(table: Table, name: str) -> Table:
    """The table as float64, with durations in seconds. The original is never modified."""
    dtypes = [table.dtype] if table.ndim == 1 else list(table.dtypes)
    if all(dtype == np.float64 for dtype in dtypes):
        numbers = table
    elif table.ndim == 1:
        numbers = pd.Series(_floats(table, name), table.index, name=table.name)
    else:
        columns = [_floats(column, name, label) for label, column in table.items()]
        numbers = pd.DataFrame(np.transpose(columns), table.index, table.columns)
    infinite = np.isinf(numbers.to_numpy()).reshape(len(numbers), -1)
    count = int(infinite.sum())
    if count:
        first = table.index[infinite.any(axis=1).argmax()]
        them = "them" if count > 1 else "it"
        raise ValueError(
            f"{name} has {counted(count, 'infinite value')} (first at {describe(first)}); "
            f"replace {them} with NaN to treat {them} as missing"
        )
    return numbers


def is_category(column: pd.Series) -> bool:
    """Whether it has a categorical type, or holds text that is not mostly numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype) or str(column.dtype).startswith("dictionary"):
        return True
    if column.dtype.kind in "biufcmM":
        return False
    cells = column.dropna().astype(object)
    if pd.api.types.infer_dtype(cells) not in ("string", "mixed", "mixed-integer", "interval"):
        return False
    numeric = pd.to_numeric(cells, errors="coerce").notna()
    return bool((numeric | cells.astype(str).str.fullmatch(_WITH_UNIT)).mean() <= 0.5)


def _floats(column: pd.Series, name: str, label: object = None) -> FloatArray:
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(dtype=np.float64, na_value=np.nan)
    cells = column.astype(object)
    unreal = cells.map(lambda cell: isinstance(cell, complex | pd.Timestamp | pd.Timedelta))
    numbers = pd.to_numeric(cells.mask(unreal | cells.isna()), errors="coerce")
    faulty = (numbers.isna() & cells.notna()).to_numpy()
    if not faulty.any():
        return numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    first = faulty.argmax()
    subject = name if label is None else f"{name}[{label!r}]"
    advice = _advice(cells[faulty].astype(str), int(numbers.notna().sum()), subject)
    raise UnreadableError(
        f"{subject} has text or other non-numeric values (first {cells.iloc[first]!r} at "
        f"{describe(column.index[first])}); convert them to numbers{advice}"
    )


def _advice(text: pd.Series, n_numbers: int, name: str) -> str:
    def replacing(pattern: str, by: str) -> str:
        return f"{name}.replace({pattern!r}, {by!r}, regex=True)"

    def coerced(source: str) -> str:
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
    if text.str.fullmatch(_WITH_UNIT).mean() > 0.5 and not commas.str.contains(r",\d\d?\b").any():
        line = coerced(replacing("[^0-9.+-]", ""))
        return f". If any point in them is a decimal mark, use {line}"
    if n_numbers > len(text):
        return f", or to NaN if they mark missing values: {coerced(name)}"
    scope = "endogeneous y" if name.startswith("y") else "a column that was fitted as numbers"
    # sktime's checks look for this sentence, spelling and all.
    return f". Forecasters do not support categorical features in {scope}."
