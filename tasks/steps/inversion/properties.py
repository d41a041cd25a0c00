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
from .model import Model, wells_of
from .poststack import Rock

if TYPE_CHECKING:
    from ....seismic.background import WellModel
    from ...job import Job

# Each property's logarithm, as a mix of ln Vp, ln Vs and ln density.
_MIXES = {"vp": (1, 0, 0), "p_impedance": (1, 0, 1), "vs": (0, 1, 0), "vpvs": (1, -1, 0)}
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
        vp, vs, rho = np.exp(np.clip(rock["ln"], limits[:, :1, None], limits[:, 1:, None]), dtype=np.float32)
        sections = {
            "vp": pp.with_data(vp, unit="m/s"),
            "density": pp.with_data(rho, unit="kg/m³"),
            "p_impedance": pp.with_data(vp * rho, unit="kg/m²/s"),
        }
        in_depth = {"vp": sections["vp"]}
        if (ln_vs := rock["ln_vs"]) is not None and registration:
            gamma = np.maximum(vp / vs, _LEAST_GAMMA)
            to_ps = seismic.registration.to_pp_axis(registration["times"], pp.dt, ln_vs.times) / pp.dt
            sections |= {
                "vs": ln_vs.with_data(np.exp(np.clip(ln_vs.data, *limits[1])), unit="m/s"),
                "vpvs": pp.with_data(gamma, unit="Vp/Vs"),
                "vpvs_ps_time": ln_vs.with_data(seismic.structure.sample(gamma, to_ps), unit="Vp/Vs"),
                "poisson": pp.with_data((gamma**2 - 2) / (2 * gamma**2 - 2), unit="Poisson's ratio"),
            }
            in_depth |= {"vs": pp.with_data(vs, unit="m/s"), "vpvs": sections["vpvs"]}
        for name, section in (sections | self._in_depth(job, in_depth, wells)).items():
            job.product(name, section)
        shown = "vpvs" if "vpvs" in sections else "vp"
        if wells:
            _test_at_wells(job, rock, wells, model["names"], shown)
        _show(job, sections, shown, wells, model["names"], rock["band"][1])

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


def _test_at_wells(job: Job, rock: Rock, wells: WellModel, names: list[str], shown: str) -> None:
    """Compare each well's logs, up to the top of the band, with the model alone, the result and the blind result."""
    low_pass, (split, high) = seismic.inversion.low_pass, rock["band"]
    found = np.array([wells.at_wells(wells.flatten(part), 0) for part in rock["ln"]]).swapaxes(0, 1)
    versions = {"Log": wells.logs, "Low-frequency model": low_pass(wells.logs, wells.dt, split), "Inversion": found}
    versions |= {} if rock["blind"] is None else {"Blind": rock["blind"]}
    versions = {label: low_pass(values, wells.dt, high, high / 6) for label, values in versions.items()}
    columns = {"Low-frequency model": "model", "Inversion": "inversion", "Blind": "blind"}
    rows: list[dict[str, Any]] = []
    for k, name in enumerate(names):
        panels = []
        for quantity, mix in _MIXES.items():
            logged = (wells.measured[k, np.nonzero(mix)[0]] > 0.5).all(0)
            if not logged.any() or (mix[1] and rock["ln_vs"] is None):
                continue
            ln = {label: (mix @ values[k])[logged] for label, values in versions.items()}
            errors = {
                f"{column}_error_percent": round(100 * float(np.sqrt(np.mean((ln[label] - ln["Log"]) ** 2))), 2)
                for label, column in columns.items()
                if label in ln
            }
            rows.append({"well": name, "property": quantity, **errors})
            times = wells.times[round(wells.places[k])][logged]
            curves = [Curve(label, np.exp(values), times) for label, values in ln.items()]
            panels.append(Panel(quantity, quantity, "P-P time (s)", curves, y_down=True))
            if quantity == shown and errors["inversion_error_percent"] > 1.2 * errors["model_error_percent"] + 0.3:
                job.warn(
                    f"At well {name}, the inverted {quantity} fits the log worse than the low-frequency model does."
                )
        note = "This method starts from the logs, so only a blind test checks it." if rock["fitted"] else ""
        if panels:
            job.show(f"Inversion at {name}", *panels, caption=note)
    job.report(wells=rows, fit_is_independent=not rock["fitted"])
    if rows:
        job.product("well_fits", Table({column: np.array([row[column] for row in rows]) for column in rows[0]}))


def _show(
    job: Job, sections: dict[str, Section], shown: str, wells: WellModel | None, names: list[str], high: float
) -> None:
    section, curves, cloud = sections[shown], [], []
    rows = np.arange(section.times.size)
    picture = section.data.copy()
    if wells and (wells.coverage > 0.5).any():
        logs = np.exp(seismic.inversion.low_pass(wells.logs, wells.dt, high, high / 6))
        for name, place, log, logged in zip(names, wells.places, logs, wells.coverage > 0.5, strict=True):
            trace, half = round(place), len(picture) // 150
            times, values = wells.times[trace][logged], (log[0] / log[1] if shown == "vpvs" else log[0])[logged]
            if times.size:
                inside = (section.times >= times[0]) & (section.times <= times[-1])
                picture[max(trace - half, 0) : trace + half + 1, inside] = np.interp(
                    section.times[inside], times, values
                )
                curves.append(Curve(name, section.line["along"][[trace, trace]], np.array([0, times[0]])))
                cloud.append(Curve(name, log[0, logged], (log[0] / log[1])[logged], "points"))
        first, last = np.flatnonzero(wells.coverage.max(0) > 0.5)[[0, -1]]
        rows = rows[first : last + 1]
    limits = tuple(np.quantile(section.data[:, rows], [0.002, 0.98]).tolist())
    title = "Vp/Vs" if shown == "vpvs" else "Vp"
    panel = Panel.of(title, section.with_data(picture), curves=curves, limits=limits)
    job.show(title, panel, caption="Each well's log is set into the section, in the same colours." if curves else "")
    if shown == "vpvs":
        random = np.random.default_rng(0)
        at = random.integers(len(picture), size=4000), random.choice(rows, 4000)
        points = Curve("Section", sections["vp"].data[at], section.data[at], "points", section.times[at[1]])
        panel = Panel("Vp/Vs against Vp", "Vp (m/s)", "Vp/Vs", [points, *cloud], unit="P-P time (s)")
        job.show("Crossplot", panel, caption="Sand lies below the trend: its Vp/Vs is low for its Vp.")
