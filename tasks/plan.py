"""The plan: the stages of a survey, with their parameters, wiring and keys. It needs no Prefect, Dask or numba."""

from __future__ import annotations

import difflib
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from ..storage.errors import InputError
from . import recipe, registry
from .step import STREAMS, Filter, Location, Step
from .survey import Survey, explain

COMPONENTS = ("vertical", "radial", "transverse")
SHARED_ROLES = ("line", "gamma", "wells")


class Supply(NamedTuple):
    """An output of an earlier stage."""

    stage: str
    role: str


@dataclass(frozen=True)
class Stage:
    """One step at one place in a flow. A filter's data is its input `data`, and its first output."""

    name: str
    flow: str
    component: str | None
    step: Step
    inputs: dict[str, Supply]
    outputs: tuple[str, ...]
    key: str
    parameters: dict[str, Any] = field(default_factory=dict)  # as the key saw them, with hashes for files
    address: str = ""  # the key under `steps` that reaches this stage alone; empty if it repeats another's design

    @property
    def checkpoint(self) -> str:
        return f"{self.step.name}-{self.key}"


@dataclass(frozen=True)
class Plan:
    survey: Survey
    stages: dict[str, Stage]
    warnings: tuple[str, ...] = ()

    def find_stage(self, name: str) -> Stage:
        """A stage by its name; or else the last one of a flow, or of a step."""
        kin = [stage for stage in self.stages.values() if name in (stage.flow, stage.step.name)]
        of_flow = [stage for stage in kin if stage.flow == name]
        exact = [stage for stage in self.stages.values() if name in (stage.name, stage.address)]
        if not (exact or kin):
            bare = {part: None for stage in self.stages.values() for part in (stage.flow, stage.step.name)}
            raise InputError(f"{self.survey.path}: there is no stage {name!r}.{_near(name, [*bare, *self.stages])}")
        return (exact or of_flow or kin)[-1]

    def up_to(self, name: str | None) -> list[Stage]:
        """In order: this stage, those before it in its flow, and all that they need. None stands for every stage."""
        stages = list(self.stages.values())
        if name is None:
            return stages
        last = self.find_stage(name)
        wanted = {stage.name for stage in stages[: list(self.stages).index(last.name) + 1] if stage.flow == last.flow}
        for stage in reversed(stages):
            wanted |= {supply.stage for supply in stage.inputs.values()} if stage.name in wanted else set()
        return [stage for stage in stages if stage.name in wanted]


def build_plan(survey: Survey, digest: Callable[[str], str]) -> Plan:
    """Wire the survey's flows. `digest` gives the hash of an input file's contents."""
    planner = _Planner(survey, digest)
    defaults = recipe.default_flows(survey)
    for key in survey.flows:
        flow = key.partition(".")[0]
        if flow not in recipe.COMPONENT:
            raise InputError(f"{survey.where('flows', key)}: there is no flow {flow!r}.{_near(flow, recipe.COMPONENT)}")
        if flow not in defaults:
            planner.warnings.append(f"{survey.where('flows', key)}: this survey has no input for the flow `{flow}`")
    for flow, entries in defaults.items():
        for name, parameters, listed in _entries(survey, flow, survey.flows.get(flow, entries)):
            planner.add(flow, name, parameters, listed)
    planner.check_overrides()
    stages = {name: planner.addressed(stage) for name, stage in planner.stages.items()}
    return Plan(survey, stages, tuple(planner.warnings))


def _entries(survey: Survey, flow: str, entries: Iterable[Any]) -> Iterator[tuple[str, Any, bool]]:
    """Each step, its parameters, and whether the user listed it. A list under a stage's name takes its place."""
    counts, stages = Counter[str](), []
    for name, parameters in (_only_item(entry, survey, flow) for entry in entries):
        counts[name] += 1
        stages.append(stage := f"{flow}.{name}" + (f"_{counts[name]}" if counts[name] > 1 else ""))
        for entry in survey.flows.get(stage, [name]):
            same = entry == name
            yield (name, parameters, flow in survey.flows) if same else (*_only_item(entry, survey, stage), True)
    for key in survey.flows:
        if key.startswith(f"{flow}.") and key not in stages:
            close = difflib.get_close_matches(key, stages, 1, 0)
            cure = f"Did you mean {close[0]!r}?" if close else "Take it out."
            raise InputError(f"{survey.where('flows', key)}: there is no stage {key!r} to replace. {cure}")


def _only_item(entry: str | dict[str, Any], survey: Survey, flow: str) -> tuple[str, Any]:
    if isinstance(entry, str):
        return entry, {}
    if len(entry) != 1:
        raise InputError(
            f"{survey.where('flows', flow)}: an entry names one step, not {list(entry)}. Indent its parameters."
        )
    return next(iter(entry.items()))


def _near(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1)
    return f" Did you mean {close[0]!r}?" if close else f" Choose from {', '.join(k for k in known if '.' not in k)}."


@dataclass
class _Planner:
    survey: Survey
    digest: Callable[[str], str]
    stages: dict[str, Stage] = field(default_factory=dict)
    given: dict[tuple[str | None, str], Supply] = field(default_factory=dict)  # latest last
    stream: dict[str | None, str] = field(default_factory=dict)
    slots: dict[str, list[str]] = field(default_factory=dict)  # every stage, run or not, and the keys that reach it
    warnings: list[str] = field(default_factory=list)

    def add(self, flow: str, name: str, listed_parameters: Any, listed: bool) -> None:
        if name == "replay":
            return self.replay(flow, (listed_parameters or {}).get("flow", "radial"))
        survey, component, label = self.survey, recipe.COMPONENT[flow], self.label(flow, name)
        kind = registry.find(name)
        if kind is None:
            raise InputError(
                f"{survey.where('flows', flow)}: there is no step {name!r}.{_near(name, registry.names())}"
            )
        # A default entry whose parameters hold `default: False` runs only if the survey file names it.
        parameters = dict(listed_parameters or {})
        keys = [key for key in self.slots[label] if key in survey.steps]
        overrides = [survey.steps[key] for key in keys]
        if not (overrides[-1] is not False if overrides else parameters.get("default", True)):
            return None
        asked = listed or any("." in key for key in keys) or not parameters.pop("default", True)
        settings = kind.settings(survey, component)
        if settings is None and not asked:
            return None
        for override in overrides:
            parameters |= override if isinstance(override, dict) else {}
        parameters.pop("default", None)
        on = parameters.pop("on", None) if issubclass(kind, Filter) else None
        try:
            step = kind.model_validate((settings or {}) | parameters, context={"folder": survey.folder})
        except ValidationError as error:
            place = survey.where("steps", keys[-1]) if keys else survey.where("flows", flow)
            raise explain(error, kind, f"{place}: step {label}") from None

        wanted = {need.role: need.role for need in kind.needs()}
        outputs = step.outputs()
        if isinstance(step, Filter):
            wanted["data"] = on or step.takes or self.stream.get(component, "traces")
            outputs = outputs if outputs and _split(outputs[0], None)[1] in STREAMS else (wanted["data"], *outputs)
        found = {argument: self.supply(role, component) for argument, role in wanted.items()}
        optional = {need.role for need in kind.needs() if need.optional}
        missing = [wanted[argument] for argument, supply in found.items() if not supply and argument not in optional]
        if missing and listed:
            raise InputError(
                f"{survey.where('flows', flow)}: step {name!r} needs {missing[0]!r}, which no earlier step gives. "
                "Put a step that gives it first."
            )
        if not missing:
            self.append(label, flow, step, {argument: supply for argument, supply in found.items() if supply}, outputs)

    def replay(self, flow: str, original: str) -> None:
        """Apply another flow's prestack filters to this flow's traces, with the very same designs."""
        for stage in list(self.stages.values()):
            repeatable = isinstance(stage.step, Filter) and stage.step.name != "checkpoint"
            data = self.supply("traces", recipe.COMPONENT[flow])
            if data and repeatable and stage.flow == original and stage.outputs[0] == "traces":
                inputs = {"data": data, "design": Supply(stage.name, "design")}
                self.append(self.label(flow, stage.step.name), flow, stage.step, inputs, ("traces",))

    def label(self, flow: str, name: str) -> str:
        """Name the next place for a step. Its keys under `steps` run from the widest to the one that wins."""
        count = 1 + sum(f"{flow}.{name}" in keys for keys in self.slots.values())
        label = f"{flow}.{name}" if count == 1 else f"{flow}.{name}_{count}"
        self.slots[label] = [name, f"{flow}.{name}", f"{name}_{count}", f"{flow}.{name}_{count}"]
        return label

    def addressed(self, stage: Stage) -> Stage:
        repeated = f"{stage.name}_2" in self.slots
        return replace(stage, address="" if "design" in stage.inputs else stage.name + "_1" * repeated)

    def supply(self, name: str, component: str | None) -> Supply | None:
        owner, role = _split(name, component)
        if (owner, role) not in self.given and component == "transverse" and role == name and role not in STREAMS:
            return self.supply(name, "radial")  # the same waves, so the same velocities and statics
        if (owner, role) in self.given or role != name:
            return self.given.get((owner, role)) or self.given.get((None, name))
        others = [supply for (scope, given), supply in self.given.items() if given == role and None in (scope, owner)]
        return others[-1] if others else None

    def append(self, label: str, flow: str, step: Step, inputs: dict[str, Supply], outputs: tuple[str, ...]) -> None:
        component = recipe.COMPONENT[flow]
        sources = {argument: [self.stages[stage].key, role] for argument, (stage, role) in inputs.items()}
        parameters = json.loads(json.dumps(self.contents(step), default=str))
        identity = [step.name, step.version, component, parameters, sources, outputs]
        key = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20]
        self.stages[label] = Stage(label, flow, component, step, inputs, outputs, key, parameters)
        for name in outputs:
            owner, role = _split(name, component)
            self.given.pop((owner, role), None)
            self.given[owner, role] = Supply(label, name)
            if role in STREAMS:
                self.stream[owner] = role

    def contents(self, value: Any) -> Any:
        """Parameters as plain data, with each file's hash in place of its name."""
        if isinstance(value, Location):
            return self.digest(value)
        if isinstance(value, BaseModel | dict):
            return {str(name): self.contents(item) for name, item in dict(value).items()}
        return [self.contents(item) for item in value] if isinstance(value, list | tuple) else value

    def check_overrides(self) -> None:
        """A key that reaches nothing is an error, unless all that it lacks is an input, such as the radial."""
        known = {key for keys in self.slots.values() for key in keys}
        running = {key for label in self.stages for key in self.slots[label]}
        flows = {label.partition(".")[0] for label in self.slots}
        for key, value in self.survey.steps.items():
            place, (flow, _, name) = self.survey.where("steps", key), key.rpartition(".")
            is_step = registry.find(name.rstrip("0123456789").rstrip("_")) is not None
            lacks_flow = flow in recipe.COMPONENT and flow not in flows if flow else name in _default_steps(self.survey)
            if key not in known and not (is_step and (lacks_flow or value is False)):
                names = sorted(key for key in known if not key.endswith("_1"))
                cure = " Add it to a list under `flows`." if is_step and not flow else _near(key, names)
                raise InputError(f"{place}: no flow of this survey has a step {key!r}.{cure}")
            if key not in running and value is not False:
                self.warnings.append(f"{place}: `{key}` has no effect, as this survey does not run that step")


def _default_steps(survey: Survey) -> set[str]:
    """The steps of the flows that the survey would run by default, if it had every component."""
    whole = survey.model_copy(update=dict.fromkeys((*COMPONENTS, "pseudo_shear"), ("",)))
    lists = (entries for flow, entries in recipe.default_flows(whole).items() if flow not in survey.flows)
    return {entry if isinstance(entry, str) else next(iter(entry)) for entries in lists for entry in entries}


def _split(name: str, component: str | None) -> tuple[str | None, str]:
    """The component that a role belongs to, and its bare name."""
    owner, _, role = name.partition("_")
    if owner in COMPONENTS and role:
        return owner, role
    return None if name in SHARED_ROLES else component, name
