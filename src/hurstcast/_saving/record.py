"""The saved form of a forecaster: a versioned record of plain data.

It holds built-in types, NumPy arrays and whatever the user passed as parameters, but no cache and
no private class, so the code can move while old files still load. The keys written here are part of
the format, and so keep their names when a class changes its own.

To change what is saved, raise `FORMAT`, add the step from the previous format to `migrations/`, and
add fixtures to the tests.
"""

from dataclasses import replace

from hurstcast._models.fit import Fit, parts_of
from hurstcast._models.sample import Sample
from hurstcast._models.screening import LaterScreen, Screen, Screening
from hurstcast._panel.column import FittedColumn
from hurstcast._panel.io.container_info import ContainerInfo
from hurstcast._panel.io.encoding import Encoding
from hurstcast._panel.observations import Observations
from hurstcast._panel.panel import FittedSeries, Panel
from hurstcast._panel.time_index.timeline import Timeline
from hurstcast._saving.labels import pack, unpack
from hurstcast._saving.migrations import MIGRATIONS
from hurstcast._saving.plain import Record, fields_of, once_each
from hurstcast._saving.timelines import pack_timeline, unpack_timeline
from hurstcast._warnings import Caveat

FORMAT = 3  # the version of the record that this release writes


def upgraded(record: Record) -> Record:
    """Return the record in the present format, by migrating it one version at a time."""
    if record["format"] > FORMAT:
        raise ValueError(
            f"this model was saved in format {record['format']} by a newer hurstcast, and this "
            f"version reads formats up to {FORMAT}; upgrade hurstcast to load it"
        )
    for version in range(record["format"], FORMAT):
        record = MIGRATIONS[version](record)
    return record


def pack_panel(panel: Panel) -> Record:
    """Return the record of a panel. Series that share a timeline share its record too."""
    all_series = panel.series_by_key
    timelines = once_each(pack_timeline, [series.timeline for series in all_series.values()])
    members = []
    for (key, series), timeline in zip(all_series.items(), timelines, strict=True):
        columns = [_pack_column(column) for column in series.fitted_columns]
        members.append({"key": pack(key), "timeline": timeline, "tracks": columns})
    container, encoding = panel.container_info, panel.encoding
    return {
        "members": members,
        "index_names": pack(panel.index_names),
        "columns": pack(panel.columns),
        "is_series": panel.is_series,
        "form": fields_of(container) | {"conversion": pack(tuple(container.conversion.items()))},
        "encoding": pack((encoding.columns, encoding.terms, tuple(encoding.references.items()))),
        "needs_regressors": panel.needs_regressors,
    }


def unpack_panel(record: Record) -> Panel:
    """Return the panel that `pack_panel` made this record from."""
    timelines = once_each(unpack_timeline, [series["timeline"] for series in record["members"]])
    all_series = {}
    for series, timeline in zip(record["members"], timelines, strict=True):
        columns = tuple(_unpack_column(column, timeline) for column in series["tracks"])
        all_series[unpack(series["key"])] = FittedSeries(timeline, columns)
    conversion = dict(unpack(record["form"]["conversion"]))
    columns_of_X, terms, references = unpack(record["encoding"])
    return Panel(
        series_by_key=all_series,
        index_names=unpack(record["index_names"]),
        columns=unpack(record["columns"]),
        is_series=record["is_series"],
        container_info=ContainerInfo(**record["form"] | {"conversion": conversion}),
        encoding=Encoding(columns_of_X, terms, dict(references)),
        needs_regressors=record["needs_regressors"],
    )


def _pack_column(column: FittedColumn) -> Record:
    """Return the record of a column: its observations, and its fit as last estimated."""
    history = fields_of(column.observations)
    del history["dates"], history["set_aside"]  # these are worked out again
    if (screening := history.pop("screening")) is not None:
        history["screening"] = fields_of(screening) | {"screen": fields_of(screening.screen)}
    return {
        "history": history,
        "fit": _pack_fit(column.estimated, _as_screened_for_estimate(column.observations).sample),
    }


def _unpack_column(record: Record, timeline: Timeline) -> FittedColumn:
    """Return the saved column, with its fit conditioned on any rows after the estimate."""
    history: Record = record["history"] | {"dates": timeline.dates}
    if saved := history.get("screening"):
        history["screening"] = Screening(**saved | {"screen": Screen(**saved["screen"])})
    observations = Observations(**history)
    fit = _unpack_fit(record["fit"], _as_screened_for_estimate(observations).sample)
    if observations.screening is not None:
        observations = observations.screened_after(LaterScreen(observations.screening, fit.sample))
    return FittedColumn(observations, fit, fit, timeline).condition_on(observations, timeline)


def _as_screened_for_estimate(observations: Observations) -> Observations:
    """Return the observations with only those rows set aside that were gross at the estimate."""
    if observations.screening is None:
        return observations
    rows = observations.screening.numbers - observations.start
    return replace(observations, set_aside=rows[(rows >= 0) & (rows < len(observations.values))])


def _pack_fit(fit: Fit, outer_sample: Sample) -> Record:
    """Return the record of a fit, with the fits inside it as its "parts".

    Its sample is saved as None if it is the `outer_sample`: that of the fit that holds this one, or
    of the column.
    """
    parts: Record = {}
    for name, part in parts_of(fit):
        if isinstance(part, Fit):
            parts[name] = _pack_fit(part, fit.sample)
        else:
            parts[name] = [_pack_fit(one, fit.sample) for one in part]
    plain = {name: value for name, value in fields_of(fit).items() if name not in parts}
    sample = plain.pop("sample")
    is_shared = sample.has_same_rows(outer_sample) and sample.is_signed == outer_sample.is_signed
    return {
        "kind": fit.kind,
        "sample": None if is_shared else fields_of(sample),
        "parts": parts,
        "fields": plain | {"estimate_caveats": tuple(map(tuple, fit.estimate_caveats))},
    }


def _unpack_fit(record: Record, outer_sample: Sample) -> Fit:
    """Return the fit that `_pack_fit` made this record from."""
    if record["kind"] not in Fit.kinds:
        raise ValueError(
            f"this model ({record['kind']}) is from a newer hurstcast; upgrade to load it"
        )
    sample = outer_sample if record["sample"] is None else Sample(**record["sample"])
    fields = dict(record["fields"])
    fields["estimate_caveats"] = tuple(Caveat(*pair) for pair in fields["estimate_caveats"])
    for name, part in record["parts"].items():
        if isinstance(part, dict):
            fields[name] = _unpack_fit(part, sample)
        else:
            fields[name] = tuple(_unpack_fit(one, sample) for one in part)
    return Fit.kinds[record["kind"]](sample=sample, **fields)
