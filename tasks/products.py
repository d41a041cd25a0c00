"""DIR/products: what the stages offered, at the final datum and in the input's coordinates."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .. import seismic
from ..storage.coordinates import Frame
from ..storage.model import Section, Table
from .digests import digest, stamp
from .folder import Folder, plain
from .plan import Stage, Supply
from .runner import Runner
from .steps import station_statics

_UNTOLD = ("checkpoint", "publish")  # steps that change no sample


class Products(Mapping[str, Section | Table]):
    """The products of the finished stages, by name, each read when it is asked for. The last stage to offer wins."""

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        done = [stage for stage in runner.plan.stages.values() if runner.done(stage)]
        self.stages = {name: stage for stage in done for name in runner.record(stage)["products"]}
        with_statics = {stage.component: stage for stage in done if "statics" in stage.outputs}
        self._statics = {name: with_statics[name] for name in ("vertical", "radial") if name in with_statics}
        self._line = next((Supply(stage.name, "line") for stage in done if "line" in stage.outputs), None)

    def __iter__(self) -> Iterator[str]:
        return iter({**self.stages, **({"statics": None} if self._statics else {})})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in self.stages or (name == "statics" and bool(self._statics))

    def __getitem__(self, name: str) -> Section | Table:
        if name == "statics" and self._statics:
            return self._in_frame(_statics_table(self.statics))
        value = self.runner.product(self.stages[name], name)
        return self._at_datum(value) if isinstance(value, Section) else self._in_frame(value)

    @cached_property
    def statics(self) -> dict[str, Table]:
        return {name: self.runner.value(Supply(stage.name, "statics")) for name, stage in self._statics.items()}

    def file_name(self, name: str) -> str:
        offered = self.runner.record(self.stages[name])["products"][name] if name in self.stages else {"kind": "table"}
        return f"{name}.sgy" if offered["kind"] == "section" else f"{name}.csv"

    def key(self, name: str) -> str:
        """Changes whenever the product's file would."""
        stages = [*self._statics.values(), *([self.stages[name]] if name in self.stages else [])]
        parts = [version("ccpflow"), self.runner.plan.survey.name, *(stage.key for stage in stages)]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]

    def datum_shift(self, axis: str) -> float:
        """The time, s, that is added to a section on this axis to take it from the mean elevation to the datum."""
        legs = {
            (component, is_source): float(np.mean(table["datum"][table["source"] == is_source]))
            for component, table in self.statics.items()
            for is_source in (True, False)
            if "datum" in table
        }
        p_down, p_up = legs.get(("vertical", True), 0.0), legs.get(("vertical", False), 0.0)
        s_up = legs.get(("radial", False), 0.0)
        return {"pp": p_down + p_up, "ps": legs.get(("radial", True), 0.0) + s_up, "ss": 2 * s_up}.get(axis, 0.0)

    def history(self, name: str) -> list[str]:
        """A title, then the steps that made the product, flow by flow, with the parameters that the user set."""
        plan, stage = self.runner.plan, self.stages[name]
        flows: dict[str, list[str]] = {}
        for earlier in _ancestry(plan.stages, stage):
            if earlier.step.name not in _UNTOLD:
                own = plan.survey.steps.get(earlier.step.name), plan.survey.steps.get(earlier.name)
                keys = {key for given in own if isinstance(given, dict) for key in given}
                values = {key: plain(value) for key, value in earlier.step if key in keys}
                told = ",".join(f"{key}={value}" for key, value in values.items() if isinstance(value, int | float))
                flows.setdefault(earlier.flow, []).append(earlier.step.name + (f"({told})" if told else ""))
        title = f"{plan.survey.name}: {name}, by ccpflow {version('ccpflow')}"
        return [title, "PROCESSING HISTORY", *(f"{flow.upper()}: {', '.join(steps)}" for flow, steps in flows.items())]

    def _at_datum(self, section: Section) -> Section:
        facts = self.statics["vertical"].attrs if "vertical" in self.statics else {}
        if "datum_elevation" not in facts:
            return section
        datum = {"datum": facts["datum_elevation"], "datum_velocity": facts.get("replacement_velocity")}
        line = Table(section.line.columns, {**section.line.attrs, **datum})
        rise = facts["datum_elevation"] - facts["mean_elevation"]
        shift = rise if section.axis == "depth" else self.datum_shift(section.axis)
        return section.with_data(_shifted(section, shift) if shift else section.data, line=line)

    def _in_frame(self, table: Table) -> Table:
        frame = Frame.of(self.runner.value(self._line).attrs if self._line else {})
        for x in [name for name in table if (name == "x" or name.endswith("_x")) and f"{name[:-1]}y" in table]:
            y = f"{x[:-1]}y"
            table = table.assign(**dict(zip((x, y), frame.from_metres(table[x], table[y]), strict=True)))
        return table


def gather(runner: Runner) -> Products:
    return Products(runner)


def _ancestry(stages: Mapping[str, Stage], last: Stage) -> list[Stage]:
    names = {last.name}
    for stage in reversed(list(stages.values())):
        names |= {supply.stage for supply in stage.inputs.values()} if stage.name in names else set()
    return [stage for stage in stages.values() if stage.name in names]


def _shifted(section: Section, shift: float) -> np.ndarray:
    """Moved down its axis, and longer or shorter by as much. A property keeps its first value above the old top."""
    samples = max(2, section.data.shape[1] + round(shift / section.dt))
    if section.unit:
        times = np.arange(samples) * section.dt - shift
        top = 0 if section.unit == "traces" else None
        return np.array([np.interp(times, section.times, trace, left=top) for trace in section.data], np.float32)
    longer = np.pad(section.data, ((0, 0), (0, max(0, samples - section.data.shape[1]))))
    return seismic.shift.shift(longer, section.dt, np.full(len(longer), shift))[:, :samples]


def _statics_table(statics: Mapping[str, Table]) -> Table:
    tables = list(statics.values())
    parts = dict.fromkeys(part for table in tables for part in station_statics.parts(table))
    shifts = {
        f"{part}_ms": 1000 * np.concatenate([table.columns.get(part, np.zeros(len(table))) for table in tables])
        for part in parts
    }
    columns = {
        "component": np.repeat(list(statics), [len(table) for table in tables]),
        "kind": np.where(np.concatenate([table["source"] for table in tables]), "source", "receiver"),
        **{axis: np.concatenate([table[axis] for table in tables]) for axis in "xy"},
    }
    return Table(columns | {"static_ms": sum(shifts.values(), np.zeros(len(columns["x"])))} | shifts)


def publish(runner: Runner, folder: Folder, only_add: bool = False) -> list[Path]:
    """Bring DIR/products up to date, and return its files. Nothing is replaced until all the new files are written.

    A file that no stage offers any more is removed, if it is still as ccpflow wrote it. With `only_add`, for a run
    that failed, the products of an earlier run are all left as they are.
    """
    products, target = Products(runner), folder.path / "products"
    names = {products.file_name(name): name for name in products}
    ledger = {
        file: entry for file, entry in folder.state().get("products", {}).items() if _intact(target / file, entry)
    }
    current = {file for file in names.keys() & ledger.keys() if ledger[file]["key"] == products.key(names[file])}
    if only_add and ledger.keys() - current:
        return []
    draft, fresh = target / ".draft", [file for file in names if file not in current]
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for file in fresh:
            _write(products, names[file], draft / file)
        written = {file: {"key": products.key(names[file]), "digest": digest(draft / file)} for file in fresh}
        folder.remember(products=ledger | written)  # first, so that no file of ours is ever off the ledger
        for file in fresh:
            (draft / file).replace(target / file)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for file in ledger.keys() - names.keys():
        (target / file).unlink()
    ledger |= written
    folder.remember(products={file: ledger[file] | {"stamp": stamp(str(target / file))} for file in names})
    return [target / file for file in names]


def _intact(path: Path, entry: dict[str, Any]) -> bool:
    return path.is_file() and (stamp(str(path)) == entry.get("stamp") or digest(path) == entry["digest"])


def _write(products: Products, name: str, path: Path) -> None:
    from ..storage import segy, tables

    value = products[name]
    if isinstance(value, Section):
        segy.write_section(path, value, products.history(name))
    else:
        tables.write_csv(path, value.columns)
