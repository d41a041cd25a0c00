"""Well logs from LAS files, in SI units, and to them."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from .coordinates import FOOT
from .errors import InputError
from .files import Location, replacing
from .las_text import Item, LasFile, parse_las
from .text import printable
from .units import DENSITY, SLOWNESS, UNITS, spelling

NULL = -999.25
_USUAL_NULLS = (999.0, 999.25, 999.99, 9999.0, 9999.25, 9999.99, 99999.0)  # of either sign
_DEEPEST = 15_000.0  # m


class Quantity(NamedTuple):
    """A log that is needed: its mnemonics, best first, and its values in SI."""

    mnemonics: str
    description: str  # a pattern that finds it under an unknown mnemonic
    possible: tuple[float, float]
    usual: tuple[float, float]  # holds the bulk of any well's values, and so tells a missing unit


QUANTITIES = {
    "vp": Quantity(
        "DTCO DTC DT DTP DT4P DTCOMP DTPM DTLN DTLF DTL DT24 DT35 DTBC DTCR AC ACTC BATC SON SONIC PSONIC SLOWP DELT "
        "VP PVEL VELP VEL VPVEL VCOMP PWAVE VELOCITY",
        r"^(?!.*(shear|s.?wave|stoneley|mud|fluid|matrix)).*(compress|p.?wave|sonic|transit time|delta.?t)",
        (300.0, 9000.0),
        (1400.0, 7000.0),
    ),
    "vs": Quantity(
        "DTSM DTS DTSH DT4S DTSHEAR DTSD DTSW DTSF DTSFAST DTSX DTSXX DT1 DT2 ACS SSONIC SLOWS "
        "VS SVEL VELS VSVEL VSHEAR SWAVE",
        r"shear|\bs.?wave",
        (50.0, 5500.0),
        (250.0, 4000.0),
    ),
    "density": Quantity(
        "RHOB RHOZ DEN DENS ZDEN ZDNC RHO DENB DENSITY RHO8 RHOM ROBB SBD2 BDCM DLDN HDEN FDC DFAR",
        r"bulk dens",
        (1000.0, 3500.0),
        (1400.0, 3200.0),
    ),
}


@dataclass
class WellLog:
    """Logs against measured depth (m, increasing), in m/s and kg/m³. Gaps are NaN, and an absent log is None."""

    name: str
    depth: np.ndarray
    vp: np.ndarray | None = None
    vs: np.ndarray | None = None
    density: np.ndarray | None = None
    kb: float | None = None  # elevation of the depth reference, m
    ground: float | None = None  # elevation of the ground or the sea floor, m
    curves: dict[str, str] = field(default_factory=dict)  # the mnemonic from which each log came
    warnings: list[str] = field(default_factory=list)


def read_las(
    location: Location, curves: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None
) -> WellLog:
    """Read the depth, vp, vs and density. `curves` names the mnemonic, and `units` the unit, of any of the four."""
    las = parse_las(location)
    log = well_log(las, curves, units)
    log.warnings = [f"{location}: {warning}" for warning in log.warnings]
    return log


def well_log(
    las: LasFile, curves: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None, lenient: bool = False
) -> WellLog:
    """Interpret a parsed file. With `lenient`, a log whose unit cannot be told is left out, with a warning."""
    curves, units, warnings = curves or {}, units or {}, list(las.warnings)
    index = _named(las, "depth", curves["depth"]) if "depth" in curves else _depth_curve(las)
    metres = _depth_unit(las, las.curves[index], units.get("depth"), warnings)
    depth, rows = _depths(las, las.values(index), metres, warnings)
    name = las.items["WELL"].value if "WELL" in las.items else ""
    log = WellLog(printable(name) or PurePath(las.location).stem, depth, warnings=warnings)
    log.kb, log.ground = _elevations(las, metres)
    for quantity in QUANTITIES:
        candidates = [_named(las, quantity, curves[quantity])] if quantity in curves else _candidates(las, quantity)
        for curve in candidates:
            raw = las.values(curve)[rows]
            try:
                values = _in_si(las, log, quantity, las.curves[curve], raw, units.get(quantity))
            except InputError as error:
                if not lenient:
                    raise
                warnings.append(str(error).removeprefix(f"{las.location}: "))
                continue
            if values is not None:
                setattr(log, quantity, values)
                log.curves[quantity] = printable(las.curves[curve].mnemonic)
                if (
                    quantity not in curves
                    and log.curves[quantity].upper() not in QUANTITIES[quantity].mnemonics.split()
                ):
                    warnings.append(f"{log.curves[quantity]} is taken as {quantity}; `curves` can name another curve")
                break
    if log.vp is not None and log.vs is not None and (bad := log.vs > log.vp * np.sqrt(0.75)).any():
        warnings.append(f"{bad.sum()} values of {log.curves['vs']} give a negative bulk modulus, and are left out")
        log.vs[bad] = np.nan
        log.vs = log.vs if np.isfinite(log.vs).any() else None
    return log


def write_las(
    location: Location,
    curves: Mapping[str, tuple[np.ndarray, str, str]],
    well: str,
    parameters: Mapping[str, tuple[float, str, str]] | None = None,
) -> None:
    """Write LAS 2.0. Both mappings go from mnemonic to (value, unit, description); the first curve is the index."""
    import lasio

    las, text = lasio.LASFile(), io.StringIO()
    las.well["WELL"].value, las.well["NULL"].value = printable(well).replace(":", " "), NULL
    for mnemonic, (values, unit, description) in curves.items():
        las.append_curve(mnemonic, np.asarray(values, np.float64), unit=unit, descr=description)
    for mnemonic, (value, unit, description) in (parameters or {}).items():
        las.params.append(lasio.HeaderItem(mnemonic, unit, value, description))
    del las.version["DLM"]  # a LAS 3.0 item
    steps = np.diff(las.index)
    las.write(text, version=2.0, fmt="%.4f", STEP=None if steps.size and np.ptp(steps) < 1e-4 else 0)
    with replacing(location) as file:
        file.write(text.getvalue().encode("ascii", "replace"))


def _named(las: LasFile, quantity: str, mnemonic: str) -> int:
    names = [curve.mnemonic.upper() for curve in las.curves]
    if mnemonic.upper() not in names:
        raise InputError(
            f"{las.location} has no curve {printable(mnemonic)}. Set `curves: {{{quantity}: ...}}` to one of "
            f"{printable(', '.join(names), 300)}."
        )
    return names.index(mnemonic.upper())


def _depth_curve(las: LasFile) -> int:
    """The first curve is the index, unless that is a time or a count and a depth follows."""
    names = [curve.mnemonic.upper() for curve in las.curves]
    if spelling(las.curves[0].unit) in UNITS["length"]:
        return 0
    return next((i for i, name in enumerate(names) if name in ("DEPT", "DEPTH", "MD", "TDEP")), 0)


def _depth_unit(las: LasFile, curve: Item, given: str | None, warnings: list[str]) -> float:
    lengths = UNITS["length"] | {"1in": 0.00254, "01in": 0.00254, "in": 0.0254, "cm": 0.01}
    own = spelling(given or curve.unit)
    stated = [spelling(las.items[name].unit) for name in ("STRT", "STOP", "STEP") if name in las.items]
    factors = {lengths[unit] for unit in ([own] if given else [own, *stated]) if unit in lengths}
    cure = "Give the well `units: {depth: m}` or `units: {depth: ft}` in the survey file."
    if own in UNITS["time"] or (not factors and "TIM" in curve.mnemonic.upper()):
        raise InputError(f"{las.location} is indexed by time ({printable(curve.mnemonic)}). Export it against depth.")
    if len(factors) > 1:
        raise InputError(f"{las.location}: the depth curve and STRT, STOP and STEP differ in their units. {cure}")
    if factors:
        return factors.pop()
    step = abs((las.items["STEP"].number or 0) if "STEP" in las.items else 0)
    if step in (0.1524, 0.0762, 0.3048):
        warnings.append(
            f"the depth has no unit. It is read as metres, as its step of {step} is a round number of inches"
        )
        return 1.0
    raise InputError(f"{las.location}: the depth curve {printable(curve.mnemonic)} is not in m or ft. {cure}")


def _depths(las: LasFile, raw: np.ndarray, metres: float, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the depths in increasing order, and their rows."""
    if np.all(raw[np.isfinite(raw)] <= 0) and np.any(raw < 0):
        warnings.append("the depths are negative, and are read as positive downward")
        raw = -raw
    usable = np.flatnonzero((raw * metres > -100) & (raw * metres < _DEEPEST))
    if usable.size == 0:
        raise InputError(f"{las.location}, line {las.lines[0]}: no depth lies between 0 and 15 km. Check its unit.")
    depth, first = np.unique(raw[usable] * metres, return_index=True)
    if depth.size < raw.size:
        warnings.append(f"{raw.size - depth.size} rows have no possible depth or repeat one, and are left out")
    return depth, usable[first]


def _elevations(las: LasFile, metres: float) -> tuple[float | None, float | None]:
    def first(*mnemonics: str) -> float | None:
        for item in (las.items[name] for name in mnemonics if name in las.items):
            if item.number is not None and abs(item.number) not in _USUAL_NULLS and abs(item.number) < 30_000:
                unit = spelling(item.unit) or spelling("".join(item.value.split()[1:2]))
                return item.number * UNITS["length"].get(unit, metres)
        return None

    kb, ground = (
        first("EREF", "EKB", "KB", "KBE", "ELKB", "EDF", "DF", "ELZ"),
        first("EGL", "GL", "GLE", "ELGL", "GRDE"),
    )
    datum, above = first("EPD", "EPDAT"), first("APD", "APDAT")
    measured_from = next((las.items[name].value.upper() for name in ("LMF", "DREF") if name in las.items), "")
    if first("EREF") is None and ground is not None and re.match(r"G\.?L|GROUND", measured_from):
        return ground, ground
    return (datum + above if kb is None and datum is not None and above is not None else kb), ground


def _candidates(las: LasFile, quantity: str) -> list[int]:
    """Return the curves that may hold `quantity`: by mnemonic, with a suffix (DT_EDIT) or not, then by description."""
    known, pattern = QUANTITIES[quantity].mnemonics.split(), QUANTITIES[quantity].description
    ranked = []
    for i, curve in enumerate(las.curves[1:], 1):
        whole, stem = spelling(curve.mnemonic).upper(), re.split(r"[_:\-\[ ]", curve.mnemonic.upper())[0]
        is_shear = re.search(QUANTITIES["vs"].description, f"{curve.mnemonic} {curve.description}".lower())
        has_unit = _readings(quantity, curve.unit)
        is_other = any(whole in QUANTITIES[other].mnemonics.split() for other in QUANTITIES if other != quantity)
        if whole in known:
            ranked.append((0, known.index(whole), i))
        elif (
            is_other or not has_unit or (quantity == "vp" and is_shear and "compress" not in curve.description.lower())
        ):
            continue
        elif stem in known and not re.search("ERR|COR$|MA$|MAT|FL|MUD|UNC|STD", whole.removeprefix(stem)):
            ranked.append((1, known.index(stem), i))
        elif re.search(pattern, curve.description.lower()) and "correction" not in curve.description.lower():
            ranked.append((2, 0, i))
    return [i for *_, i in sorted(ranked)]


def _readings(quantity: str, unit: str | None) -> dict[str, tuple[float, int]]:
    """Return, for `unit` or else for the usual units, (a, n) such that the value in SI is a × raw ** n."""
    usual = ("g/cm3", "kg/m3") if quantity == "density" else ("us/ft", "us/m", "m/s", "ft/s", "km/s")
    readings = {}
    for name in usual if unit is None else [unit]:
        key = spelling(re.sub("[\ufffd?æ]", "u", name))  # what becomes of µ in the wrong code page
        if quantity == "density" and key in DENSITY:
            readings[name] = (DENSITY[key], 1)
        elif quantity != "density" and key in UNITS["velocity"]:
            readings[name] = (UNITS["velocity"][key], 1)
        elif quantity != "density" and key in SLOWNESS:
            readings[name] = (1 / SLOWNESS[key], -1)
    return readings


def _in_si(
    las: LasFile, log: WellLog, quantity: str, curve: Item, raw: np.ndarray, unit: str | None
) -> np.ndarray | None:
    """Convert a curve, and blank its nulls and impossible values. Return None if nothing is left."""
    name, (low, high) = printable(curve.mnemonic), QUANTITIES[quantity].possible
    if (nulls := np.isin(np.abs(raw), _USUAL_NULLS) | (raw == 0)).any():
        log.warnings.append(f"{name} has {nulls.sum()} values such as {raw[nulls][0]:g}, which are taken as nulls")
    raw = np.where(nulls, np.nan, raw)
    if not np.any(raw > 0):
        return None
    with np.errstate(all="ignore"):
        values = next((a * raw**n for a, n in _readings(quantity, unit or curve.unit).values()), None)
        if values is None and unit is not None:
            raise InputError(f"{las.location}: `{printable(unit)}` is not a unit of {quantity}. Correct `units`.")
        if values is None or (unit is None and not low <= np.median(values[raw > 0]) <= high):
            values = _inferred(las, log, quantity, curve, raw)
    if (impossible := np.isfinite(raw) & ~((values >= low) & (values <= high))).any():
        si = "kg/m³" if quantity == "density" else "m/s"
        log.warnings.append(
            f"{name} has {impossible.sum()} values outside {low:g} to {high:g} {si}, which are left out"
        )
    values[impossible] = np.nan
    return values if np.isfinite(values).any() else None


def _inferred(las: LasFile, log: WellLog, quantity: str, curve: Item, raw: np.ndarray) -> np.ndarray:
    """Convert a curve whose unit is missing, unknown or impossible, if just one unit makes it physical."""
    low, high = QUANTITIES[quantity].usual
    is_velocity = bool(re.search("^V|VEL", curve.mnemonic.upper()))
    is_slowness = bool(re.search("^DT|^AC|SON|SLOW|TC$", curve.mnemonic.upper()))
    physical = {}
    for unit, (a, n) in _readings(quantity, None).items():
        values = a * raw**n
        bulk = np.percentile(values[raw > 0], [10, 90])
        fits = low <= bulk[0] and bulk[1] <= high and not (quantity != "density" and (is_slowness, is_velocity)[n < 0])
        if fits and quantity == "vs" and log.vp is not None and np.isfinite(ratio := log.vp / values).any():
            fits = 1.35 < np.nanmedian(ratio) < 1.35 / FOOT
        if fits:
            physical[unit] = values
    name = printable(curve.mnemonic)
    problem = f"{name} has no unit" if not curve.unit else f"{name} cannot be in {printable(curve.unit)}"
    if len(physical) != 1:
        could = f"it could be {' or '.join(physical)}" if physical else "no usual unit fits"
        raise InputError(
            f"{las.location}: {problem}, and with a median of {np.median(raw[raw > 0]):g} {could}. Give the well "
            f"`units: {{{quantity}: ...}}` in the survey file, or another curve with `curves: {{{quantity}: ...}}`."
        )
    ((unit, values),) = physical.items()
    log.warnings.append(f"{problem}. It is read as {unit}, the only physical reading")
    return values
