"""Figures of what a run has stored: its result with the wells on it, a product, a shot, a gather or a plane."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import seismic
from ..storage.figures import Curve, Figure, Panel
from ..storage.model import Section
from .plan import Stage, Supply
from .runner import Runner

# The products in P-P time that open the report, the most telling first.
OPENING = {"vpvs": "Vp/Vs", "vp": "Vp", "pp_migrated": "P-P image", "ps_pp_time": "P-S image", "pp_stack": "P-P stack"}
LOG_SMOOTHING = 0.003  # s: about what the seismic resolves


def finished(runner: Runner) -> list[Stage]:
    return [stage for stage in runner.plan.stages.values() if runner.checkpoint(stage).record() is not None]


def opening_figure(runner: Runner) -> Figure | None:
    """The furthest results in P-P time, to flip between, with the wells on them."""
    stages = finished(runner)
    makers = {name: stage for stage in stages for name in runner.record(stage)["products"]}
    sections = {name: runner.product(makers[name], name) for name in OPENING if name in makers}
    if not sections:
        return None
    panels = [Panel.of(OPENING[name], own, curves=well_curves(runner, own, name)) for name, own in sections.items()]
    logged = any(curve.values is not None for curve in panels[0].curves)
    caption = "The strip is the well's own log, smoothed, in the section's colours. " if logged else ""
    caption += "Times are from the processing datum."
    title = "Vp/Vs" if "vpvs" in sections else "The furthest result"
    return Figure(title, [panel.thinned() for panel in panels], caption, flip=True)


def well_curves(runner: Runner, section: Section, product: str) -> list[Curve]:
    """Each well's path through a section, with its log of that product where it has one."""
    givers = [stage for stage in finished(runner) if "wells" in stage.outputs]
    if not givers or section.axis == "ss":
        return []
    from .steps.calibration.wells import site_of

    curves = []
    for well in runner.value(Supply(givers[-1].name, "wells")):
        site = site_of(well)
        logs = site.logs
        times = {"pp": logs.pp_time, "ps": logs.ps_time, "depth": logs.depth}[section.axis]
        at = section.times[section.times <= times[-1]]
        along = np.interp(np.interp(at, times, site.path), np.arange(len(section.line)), section.line["along"])
        known = {
            "vpvs": (logs.vp / logs.vs, logs.has_vp & logs.has_vs),
            "vp": (logs.vp, logs.has_vp),
            "vs": (logs.vs, logs.has_vs),
            "density": (logs.rho, logs.has_rho),
        }.get(product.partition("_")[0] if product.endswith(("_depth", "_ps_time")) else product)
        values = None
        if known and known[1].any() and at.size > 1:
            width = LOG_SMOOTHING * times[-1] / logs.pp_time[-1] / np.median(np.diff(times))
            smooth = np.interp(at, times, seismic.wavelet.smooth(known[0], width))
            values = np.where(np.interp(at, times, known[1]) > 0.5, smooth, np.nan)
        curves.append(Curve(well["name"], along, at, "log", values))
    return curves
