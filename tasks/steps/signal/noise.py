"""Filters against noise: band-pass, f-k and FX deconvolution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.errors import InputError
from ....storage.model import Section, Table, Traces
from .parameters import Corners, Range
from .probing import Shown, Signal, ensembles, find_signal, is_shots, removed_percent, sample, show_change

if TYPE_CHECKING:
    from ...job import Job
    from ...traceset import TraceSet


class Bandpass(Shown):
    """Zero-phase band-pass. What was muted stays muted."""

    name = "bandpass"
    title = "Band-pass"
    looks = "Only noise should be gone."

    corners_hz: Corners | None = None
    """The gain rises between the first two and falls between the last two. By default, around the signal's band."""

    def design(self, job: Job, data: TraceSet | Section, signal: Signal | None = None) -> list[float]:
        corners, nyquist = self.corners_hz, 0.5 / data.dt
        if corners is None:
            found = find_signal(job, data, signal)
            edges = found["low"] / 2, found["low"], 0.9 * found["high"], min(1.15 * found["high"], nyquist)
            corners = [round(edge, 1) for edge in edges]
            job.chose(corners_hz=corners)
        if corners[1] >= nyquist:
            raise InputError(f"{job.stage}: corners_hz passes nothing below Nyquist, {nyquist:g} Hz; lower the corners")
        job.report(removed_percent=removed_percent(*show_change(job, self, data, list(corners))))
        return list(corners)

    def apply(self, traces: Traces, design: list[float]) -> Traces:
        data = seismic.filters.bandpass(traces.data, traces.dt, design)
        data *= traces.data != 0
        return traces.with_data(data)


class Fk(Shown):
    """Take out steep events, such as ground roll, by their apparent velocity. Run it with the statics applied."""

    name = "fk"
    title = "f-k filter"
    looks = "Steep events should be gone, unless they are aliased, and reflections unchanged."
    domain = "shot"

    velocities: Range | None = None
    """m/s: everything slower than the first goes, and everything faster than the second stays. By default the
    second is just under the first breaks' velocity on shots, and under the steepest reflector's on a stack."""

    def design(
        self, job: Job, data: TraceSet | Section, first_breaks: Table | None = None, signal: Signal | None = None
    ) -> dict[str, Any]:
        along = "receiver_along" if is_shots(data) else "along"
        stations = np.unique((data.line if isinstance(data, Section) else data.headers)[along])
        spacing = float(np.median(np.diff(stations))) if len(stations) > 1 else 1.0
        velocities = self.velocities
        if velocities is None:
            slope = self._steepest_signal(job, data, spacing, first_breaks, signal)
            velocities = [round(1 / (margin * slope), -1) for margin in (1.6, 1.1)]
            job.chose(velocities=velocities)
        design = {"along": along, "spacing": spacing, "slopes": [1 / max(v, 1e-3) for v in reversed(velocities)]}
        removed = removed_percent(*show_change(job, self, data, design))
        job.report(removed_percent=removed, aliased_above_hz=round(velocities[0] / (2 * spacing), 1))
        if removed > 90:
            job.warn(f"the filter takes {removed:.0f} % of the energy; check that reflections survive", "velocities")
        return design

    @staticmethod
    def _steepest_signal(
        job: Job, data: TraceSet | Section, spacing: float, first_breaks: Table | None, signal: Signal | None
    ) -> float:
        if isinstance(data, Section) or not is_shots(data):
            found, traces = find_signal(job, data, signal), sample(job, data)
            band = max(found["low"], found["high"] / 5), found["high"]
            dips = [seismic.fk.steepest_dip(traces.data[rows], data.dt, spacing, band) for rows in ensembles(traces)]
            return 1.3 * float(np.median(dips))
        slope = (
            0.0
            if first_breaks is None
            else seismic.fk.steepest_reflection(data.headers["offset"], first_breaks["model"])
        )
        if not 1e-5 < slope < 1e-2:
            raise InputError(
                f"{job.stage}: no first breaks to set the fan by; run first_breaks first or give velocities"
            )
        return slope

    def apply(self, traces: Traces, design: dict[str, Any]) -> Traces:
        for rows in ensembles(traces):
            data, position = traces.data[rows], traces.headers[design["along"]][rows]
            data -= seismic.fk.steep_events(data, traces.dt, position, design["spacing"], design["slopes"]) * (
                data != 0
            )
        return traces


class FxDecon(Shown):
    """Remove random noise from a stack or from offset planes by prediction along the line, keeping amplitudes."""

    name = "fx_decon"
    title = "FX deconvolution"
    looks = "Random noise should be weaker, with faults and changes of amplitude still sharp."
    domain = "plane"

    window_s: float = Field(0.4, ge=0.05)
    """The length of the design windows."""
    window_traces: int = Field(40, ge=6)
    """Their width; events should be about straight over it."""
    operator_traces: int = Field(4, ge=1, le=16)
    """The filter's length, which is how many dips it can keep at once."""

    def design(self, job: Job, data: TraceSet | Section, signal: Signal | None = None) -> float:
        high = 1.3 * signal["high"] if signal else 0.5 / data.dt
        removed = removed_percent(*show_change(job, self, data, high))
        job.report(removed_percent=removed)
        if removed > 50 and isinstance(data, Section):
            job.warn(f"{removed:.0f} % of the section's energy was random noise; what is left may only look coherent")
        return high

    def apply(self, traces: Traces, design: float) -> Traces:
        sizes = {"window": self.window_s, "traces": self.window_traces, "length": self.operator_traces}
        for rows in ensembles(traces):
            traces.data[rows] = seismic.fx.fx_decon(traces.data[rows], traces.dt, design, **sizes)
        return traces
