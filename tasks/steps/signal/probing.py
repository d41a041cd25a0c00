"""What the signal steps share: a sample of the data, the signal's band and gates, and before-and-after figures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .... import seismic
from ....storage.errors import InputError
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table, Traces
from ...step import Filter

if TYPE_CHECKING:
    from ...job import Job
    from ...traceset import TraceSet

Signal = dict[str, float]  # the fields of seismic.spectra.Extent
SAMPLE_TRACES = 900
PAST_FIRST_BREAK = 0.15  # s; the refracted wave train is over by then
SHORTEST_GATE = 0.4  # s


class Shown(Filter):
    """A filter with a figure in the report."""

    title: ClassVar[str]
    looks: ClassVar[str]  # what a good result looks like


def is_shots(data: TraceSet | Section) -> bool:
    return not isinstance(data, Section) and "shot" in data.headers


def ensembles(traces: Traces) -> Iterator[slice]:
    """The shots or the offset planes of a block; a section is one."""
    return traces.ensembles("shot" if "shot" in traces.headers else "plane")


def _read(data: TraceSet | Section, most: int) -> Traces:
    """Up to `most` whole shots or planes, spread over the line; their row numbers become the header `row`."""
    if isinstance(data, Section):
        count = len(data.data)
        headers = data.line.assign(offset=np.zeros(count), live=np.ones(count, bool), row=np.arange(count))
        return Traces(data.data, data.dt, headers)
    group = data.headers[data.ensemble]
    live = group[data.headers["live"]] if data.headers["live"].any() else group
    rows = np.flatnonzero(np.isin(group, live[((np.arange(most) + 0.5) * len(live) / most).astype(int)]))
    traces = data.take(rows).read()
    return Traces(traces.data, traces.dt, traces.headers.assign(row=rows))


def sample(job: Job, data: TraceSet | Section) -> Traces:
    """The live traces of a few shots or planes, or of the section."""
    if isinstance(data, Section):
        traces = _read(data, 1)
    else:
        size = len(data) / len(np.unique(data.headers[data.ensemble]))
        traces = _read(data, max(4, round(SAMPLE_TRACES / size)))
    live = traces.headers["live"] & traces.data.any(axis=1)
    if not live.any():
        raise InputError(f"{job.stage}: every trace is dead or muted; check the input and the steps before this one")
    return traces.take(live)


def find_signal(job: Job, data: TraceSet | Section, known: Signal | None) -> Signal:
    """The signal's extent as `resample` found it in the raw records or, without that, as it is in `data`."""
    if known is not None:
        return known | {"high": min(known["high"], 0.45 / data.dt)}
    traces = sample(job, data)
    if is_shots(data):
        return seismic.spectra.signal_extent(traces.data, traces.dt, traces.headers["offset"])._asdict()
    low, high = seismic.spectra.coherent_band(traces.data, traces.dt)
    return {"low": low, "high": high, "strong_until": float(traces.times[-1])}


def first_break_times(traces: TraceSet, first_breaks: Table | None) -> np.ndarray:
    """The modelled first arrivals, where the statics so far have put them; zero without picks."""
    if first_breaks is None:
        return np.zeros(len(traces))
    return np.nan_to_num(first_breaks["model"]) + traces.headers["static"]


def gates(traces: TraceSet, first_breaks: Table | None, signal: Signal, given: tuple[float, float] | None) -> Table:
    """Each trace's design gate: from behind the first arrivals to where the noise takes over."""
    last = traces.times[-1]
    start = first_break_times(traces, first_breaks) + (0 if first_breaks is None else PAST_FIRST_BREAK)
    start = np.minimum(np.maximum(start, given[0] if given else 0), max(last - SHORTEST_GATE, 0))
    end = np.minimum(np.maximum(given[1] if given else signal["strong_until"], start + SHORTEST_GATE), last)
    return Table({"gate_start": start.astype(np.float32), "gate_end": end.astype(np.float32)})


def reflections(job: Job, data: TraceSet | Section, first_breaks: Table | None) -> np.ndarray:
    """A sample of traces; of shots, without the first arrivals and the near offsets with their ground roll."""
    traces = sample(job, data)
    if isinstance(data, Section) or not is_shots(data):
        return traces.data
    distance = np.abs(traces.headers["offset"])
    traces = traces.take(distance >= np.quantile(distance, 0.25))
    start = first_break_times(data, first_breaks)[traces.headers["row"]] + PAST_FIRST_BREAK / 2
    return seismic.gain.mute_before(traces.data, traces.dt, np.minimum(start, traces.times[-1] / 2), 0.04)


def trial(step: Filter, data: TraceSet | Section, design: Any) -> tuple[Traces, Traces]:
    """The middle shot or plane, or the section, before and after the filter."""
    before = _read(data, 1)
    headers = before.headers
    if isinstance(design, dict) and "headers" in design:
        headers = headers.assign(**design["headers"].take(headers["row"]).columns)
    return before, step.apply(Traces(before.data.copy(), before.dt, headers), design)


def show_change(job: Job, step: Shown, data: TraceSet | Section, design: Any) -> tuple[Traces, Traces]:
    """Show a trial of the filter, and its spectra, and return it."""
    pair = trial(step, data, design)
    panels, spectra = [], []
    for label, traces in zip(("Before", "After"), pair, strict=True):
        if isinstance(data, Section):
            shown = data.with_data(traces.data, dt=traces.dt)
        else:
            shown = traces.with_data(seismic.gain.agc(traces.data, traces.dt, 0.5))
        panels.append(Panel.of(label, shown))
        spectra.append(Curve(label, *seismic.spectra.mean_spectrum(shown.data, shown.dt)))
    which = f"Record {pair[0].headers['record'][0]}" if is_shots(data) else "The middle offset plane"
    caption = step.looks if isinstance(data, Section) else f"{which}, with AGC. {step.looks}"
    panels.append(Panel("Mean spectrum", "Frequency (Hz)", "Level (dB)", spectra))
    job.show(step.title, *panels, caption=caption, flip=True)
    return pair


def removed_percent(before: Traces, after: Traces) -> float:
    """The energy of what a filter took away, as a share of the input's."""
    change, total = (np.square(values, dtype=float).sum() for values in (before.data - after.data, before.data))
    return round(100 * float(change / total), 1) if total > 0 else 0.0


def station_panels(headers: Table, source: np.ndarray, receiver: np.ndarray, label: str) -> list[Panel]:
    """One value for each station against distance, sources and receivers side by side."""
    panels = []
    for title, key, values in (("Sources", "source", source), ("Receivers", "receiver", receiver)):
        live = headers.take(headers["live"])
        stations, first = np.unique(live["shot" if key == "source" else key], return_index=True)
        curve = Curve(title, live[f"{key}_along"][first], values[stations], "points")
        panels.append(Panel(title, "Distance (m)", label, [curve]))
    return panels
