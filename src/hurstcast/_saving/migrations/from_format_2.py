"""The step from saved format 2 to format 3.

Format 2 kept a fit's warnings as one string, and had fields that served only models of format 1.
Format 3 keeps a code with each warning, and gives those old models kinds of their own.
"""

import re

from hurstcast._saving.legacy import auto, fgpm, har, queue, season
from hurstcast._saving.plain import Record
from hurstcast._warnings import Code

# Each message of formats 1 and 2, by a phrase of it; the first that matches counts. None marks
# those about the data, which are worked out from the saved observations instead.
_CODES: dict[str, Code | None] = {
    "rows before the last observed one|counted as missing|without a logarithm": None,
    "count as gaps because X has NaN|the last wait is far above": None,
    "^dropped ": "dropped-regressor",
    "too few to use|leverage has no effect": "ignored-regressors",
    "so the forecast (is|continues)|its forecasts are NaN": "degenerate",
    "so the fit is unreliable": "short",
    "too short for lags": "dropped-lag",
    "at its bound|is explosive": "at-bound",
    "has a trend|may have a unit root": "trend",
    "read as stationary noise": "close-call",
    "has a strong season": "season",
    "no profile was fitted|under two periods": "season-skipped",
    "out of phase": "season-phase",
    "grows by a steady share": "growth",
    "was not applied|was added before the logarithm": "transform",
    "later means may be biased": "biased-mean",
}


def from_format_2(record: Record) -> Record:
    """Return the record of a forecaster in format 3."""
    if "panel" not in record:
        return record
    members = [
        series | {"tracks": list(map(_column_from_format_2, series["tracks"]))}
        for series in record["panel"]["members"]
    ]
    return record | {"panel": record["panel"] | {"members": members}}


def _column_from_format_2(column: Record) -> Record:
    """Return the record of a column. Its outermost fit had the text of all its warnings."""
    fit = _fit_from_format_2(column["fit"])
    fit["fields"]["estimate_caveats"] = _coded_caveats(column["fit"]["fields"]["caveat"])
    return column | {"fit": fit}


def _fit_from_format_2(fit: Record) -> Record:
    """Return the record of a fit and of its parts, with the present kinds and no caveats."""
    kind, fields = fit["kind"], fit["fields"] | {"estimate_caveats": ()}
    del fields["caveat"]
    for model in (auto, fgpm, har, queue, season):
        kind, fields = model.from_format_2(kind, fields)
    parts = {
        name: list(map(_fit_from_format_2, part))
        if isinstance(part, list)
        else _fit_from_format_2(part)
        for name, part in fit["parts"].items()
    }
    return fit | {"kind": kind, "fields": fields, "parts": parts}


def _coded_caveats(text: str) -> tuple[tuple[Code, str], ...]:
    """Split the text of a fit's warnings into messages, and return each with its code."""
    caveats: list[tuple[Code, str]] = []
    for message in filter(None, text.split(". Also, ")):
        matches = (code for phrase, code in _CODES.items() if re.search(phrase, message))
        code: Code | None = next(matches, "model-mismatch")
        if code is not None:
            caveats.append((code, message))
    return tuple(caveats)
