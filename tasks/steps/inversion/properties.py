"""The products of an inversion, and how well they fit the wells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...step import Step
from ..calibration.register import Registration
from .model import Model, logged_times, wells_of
from .poststack import Rock

if TYPE_CHECKING:
    from ....seismic.background import WellModel
    from ...job import Job

# Each property's logarithm as a mix of ln Vp, ln Vs and ln density; then its title, its axis, and that axis's unit.
_TESTED = {
    "vp": ((1, 0, 0), "Vp", "Vp (m/s)", 1),
    "p_impedance": ((1, 0, 1), "P impedance", "Impedance (10⁶ kg/m²/s)", 1e6),
    "vs": ((0, 1, 0), "Vs", "Vs (m/s)", 1),
    "vpvs": ((1, -1, 0), "Vp/Vs", "Vp/Vs", 1),
}
_LEAST_GAMMA = 1.16  # below this the bulk modulus would be negative


class RockProperties(Step):
    """Write Vp, Vs, Vp/Vs, density, P impedance and Poisson's ratio, in time and depth, and test them at the wells."""

    name = "rock_properties"
    domain = "section"

    depth_step_m: float | None = Field(None, ge=0.1, le=30)
    """The sampling of the depth sections. By default, about one sample of P-P time."""

    def run(
        self, job: Job, rock: Rock, model: Model, vertical_image: Section, registration: Registration | None = None
    ) -> None:
        pp, wells = vertical_image, wells_of(model)
        limits = np.log([seismic.logs.LIMITS[name] for name in ("vp", "vs", "rho")], dtype=np.float32)
        vp, vs, rho = (np.exp(np.clip(ln, *own), dtype=np.float32) for ln, own in zip(rock["ln"], limits, strict=True))
        sections = {
            "vp": pp.with_data(vp, unit="m/s"),
            "density": pp.with_data(rho, unit="kg/m³"),
            "p_impedance": pp.with_data(vp * rho, unit="kg/m²/s"),
        }
        velocities = {"vp": sections["vp"]}
        if (ln_vs := rock["ln_vs"]) is not None and registration:
            gamma = np.maximum(vp / vs, _LEAST_GAMMA)
            in_ps_time = seismic.registration.to_ps_time(gamma, pp.dt, registration["times"], ln_vs.times)
            sections |= {
                "vs": ln_vs.with_data(np.exp(np.clip(ln_vs.data, *limits[1])), unit="m/s"),
                "vpvs": pp.with_data(gamma, unit="Vp/Vs"),
                "vpvs_ps_time": ln_vs.with_data(in_ps_time, unit="Vp/Vs"),
                "poisson": pp.with_data((gamma**2 - 2) / (2 * gamma**2 - 2), unit="Poisson's ratio"),
            }
            velocities |= {"vs": pp.with_data(vs, unit="m/s"), "vpvs": sections["vpvs"]}
        for name, section in (sections | self._in_depth(job, velocities, wells)).items():
            job.product(name, section)
        if wells:
            _test_at_wells(job, rock, wells, model["names"])
        _show(job, velocities, wells, model["names"], rock["band"][1])

    def _in_depth(self, job: Job, sections: dict[str, Section], wells: WellModel | None) -> dict[str, Section]:
        vp = sections["vp"]
        depth = wells.depth(vp.data) if wells else seismic.background.depth_of(vp.data, vp.dt)
        base = float(np.median(depth[:, -1]))
        step = self.depth_step_m or max(
            (s for s in (0.2, 0.5, 1, 2, 4, 5, 10) if s <= base / vp.times.size), default=0.1
        )
        job.chose(depth_step_m=step)
        axis = np.arange(0, max(base, 2 * step), step)
        return {
            f"{name}_depth": section.with_data(
                seismic.background.to_depth(section.data, depth, axis), dt=float(step), axis="depth"
            )
            for name, section in sections.items()
        }


def _test_at_wells(job: Job, rock: Rock, wells: WellModel, names: list[str]) -> None:
    """Compare each well's logs, up to the top of the band, with the model alone, the result and the blind result."""
    low_pass, (split, high) = seismic.inversion.low_pass, rock["band"]
    found = np.array([wells.at_wells(wells.flatten(part), 0) for part in rock["ln"]]).swapaxes(0, 1)
    versions = {"log": wells.logs, "model": low_pass(wells.logs, wells.dt, split), "inversion": found}
    versions |= {} if rock["blind"] is None else {"blind": rock["blind"]}
    versions = {label: low_pass(values, wells.dt, high, high / 6) for label, values in versions.items()}
    rows: list[dict[str, Any]] = []
    for k, name in enumerate(names):
        panels = []
        for quantity, (mix, title, label, unit) in _TESTED.items():
            logged = (wells.measured[k, np.nonzero(mix)[0]] > 0.5).all(0)
            if not logged.any() or (mix[1] and rock["ln_vs"] is None):
                continue
            ln = {version: (mix @ values[k])[logged] for version, values in versions.items()}
            errors = {v: round(100 * float(np.sqrt(np.mean((ln[v] - ln["log"]) ** 2))), 2) for v in list(ln)[1:]}
            rows.append({"well": name, "property": quantity} | {f"{v}_error_percent": e for v, e in errors.items()})
            times = wells.times[round(wells.places[k])][logged]
            curves = [Curve(version.capitalize(), np.exp(values) / unit, times) for version, values in ln.items()]
            panels.append(Panel(title, label, "P-P time (s)", curves, y_down=True))
            if errors["inversion"] > 1.2 * errors["model"] + 0.3:
                job.warn(f"At well {name}, {title} fits the log worse than the low-frequency model does.", "well")
        caption = "The inversion should lie closer to the log than the low-frequency model does."
        caption += "" if rock["error"] is None else " This method starts from the logs: only a blind test checks it."
        if panels:
            job.show(f"Inversion at {name}", *panels, caption=caption)
    job.report(wells=rows, fit_is_independent=rock["error"] is None)
    if rows:
        job.product("well_fits", Table({column: np.array([row[column] for row in rows]) for column in rows[0]}))


def _show(job: Job, in_time: dict[str, Section], wells: WellModel | None, names: list[str], high: float) -> None:
    vp, focus = in_time["vp"], logged_times(wells)
    strips: dict[str, list[Curve]] = {name: [] for name in _TESTED}
    if wells:
        logs = seismic.inversion.low_pass(wells.logs, wells.dt, high, high / 6)
        for name, place, log, logged in zip(names, wells.places, logs, wells.coverage > 0.5, strict=True):
            times = wells.times[round(place)][logged]
            x = np.full(times.size, vp.line["along"][round(place)])
            for quantity, (mix, *_) in _TESTED.items():
                strips[quantity].append(Curve(name, x, times, "log", np.exp(mix @ log)[logged]))
    job.show(
        "Rock properties",
        *(Panel.of(_TESTED[name][1], section, curves=strips[name], focus=focus) for name, section in in_time.items()),
        caption="Each well's log is drawn in the section's colours, and should blend into it.",
        flip=len(in_time) > 1,
    )
    if "vpvs" in in_time:
        random, (top, base) = np.random.default_rng(0), np.rint(np.divide(focus or vp.times[[0, -1]], vp.dt))
        at = random.integers(len(vp.line), size=4000), random.integers(top, base + 1, size=4000)
        curves = [Curve("Section", vp.data[at], in_time["vpvs"].data[at], "points", vp.times[at[1]])]
        curves += [
            Curve(a.label, a.values, b.values, "points")
            for a, b in zip(strips["vp"], strips["vpvs"], strict=True)
            if a.values is not None and b.values is not None
        ]
        panel = Panel("Vp/Vs against Vp", "Vp (m/s)", "Vp/Vs", curves, unit="P-P time (s)")
        job.show("Crossplot", panel, caption="Sand lies below the trend: its Vp/Vs is low for its Vp.")
