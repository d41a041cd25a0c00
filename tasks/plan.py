"""The plan: the stages of a survey, with their parameters, wiring and keys. It needs no Prefect, Dask or numba."""

from __future__ import annotations

import difflib
import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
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

    @property
    def checkpoint(self) -> str:
        return f"{self.step.name}-{self.key}"


@dataclass(frozen=True)
class Plan:
    survey: Survey
    stages: dict[str, Stage]


def build_plan(survey: Survey, digest: Callable[[str], str]) -> Plan:
    """Wire the survey's flows. `digest` gives the hash of an input file's contents."""
    planner = _Planner(survey, digest)
    defaults = recipe.default_flows(survey)
    for flow in survey.flows:
        if flow not in recipe.COMPONENT:
            raise InputError(f"{survey.path}: flows: there is no flow {flow!r}.{_near(flow, recipe.COMPONENT)}")
    for flow, entries in defaults.items():
        for entry in survey.flows.get(flow, entries):
            name, parameters = (entry, {}) if isinstance(entry, str) else _only_item(entry, survey, flow)
            planner.add(flow, name, parameters, listed=flow in survey.flows)
    planner.check_overrides()
    return Plan(survey, planner.stages)


def _only_item(entry: dict[str, Any], survey: Survey, flow: str) -> tuple[str, Any]:
    if len(entry) != 1:
        raise InputError(
            f"{survey.path}: flows.{flow}: an entry names one step, not {list(entry)}. Indent its parameters."
        )
    return next(iter(entry.items()))


def _near(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), 1)
    return f" Did you mean {close[0]!r}?" if close else f" Choose from {', '.join(known)}."


@dataclass
class _Planner:
    survey: Survey
    digest: Callable[[str], str]
    stages: dict[str, Stage] = field(default_factory=dict)
    given: dict[tuple[str | None, str], Supply] = field(default_factory=dict)  # latest last
    stream: dict[str | None, str] = field(default_factory=dict)
    slots: list[str] = field(default_factory=list)  # every stage's name, whether it runs or not

    def add(self, flow: str, name: str, listed_parameters: Any, listed: bool) -> None:
        if name == "replay":
            return self.replay(flow, (listed_parameters or {}).get("flow", "radial"))
        survey, component, label = self.survey, recipe.COMPONENT[flow], self.label(flow, name)
        kind = registry.find(name)
        if kind is None:
            if not listed:  # TEMPORARY
                return None
            raise InputError(f"{survey.path}: flows.{flow}: there is no step {name!r}.{_near(name, registry.names())}")
        # A default entry whose parameters hold `default: False` runs only if the survey file names it.
        parameters = dict(listed_parameters or {})
        overrides = [survey.steps[key] for key in (name, label) if key in survey.steps]
        if not (overrides[-1] is not False if overrides else parameters.get("default", True)):
            return None
        asked = listed or label in survey.steps or not parameters.pop("default", True)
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
            raise explain(error, kind, f"{survey.path}: step {label}") from None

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
                f"{survey.path}: flows.{flow}: step {name!r} needs {missing[0]!r}, which no earlier step gives. "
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
        label, count = f"{flow}.{name}", 1
        while label in self.slots:
            count += 1
            label = f"{flow}.{name}_{count}"
        self.slots.append(label)
        return label

    def supply(self, name: str, component: str | None) -> Supply | None:
        owner, role = _split(name, component)
        if (owner, role) in self.given or role != name:
            return self.given.get((owner, role)) or self.given.get((None, name))
        others = [supply for (scope, given), supply in self.given.items() if given == role and None in (scope, owner)]
        return others[-1] if others else None

    def append(self, label: str, flow: str, step: Step, inputs: dict[str, Supply], outputs: tuple[str, ...]) -> None:
        component = recipe.COMPONENT[flow]
        sources = {argument: [self.stages[stage].key, role] for argument, (stage, role) in inputs.items()}
        identity = [step.name, step.version, component, self.contents(step), sources, outputs]
        key = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()[:20]
        self.stages[label] = Stage(label, flow, component, step, inputs, outputs, key)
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
        known = {*self.slots, *(slot.partition(".")[2] for slot in self.slots)}
        for name in self.survey.steps:
            if name not in known:
                cure = " Add it to a list under `flows`." if registry.find(name) else _near(name, sorted(known))
                raise InputError(f"{self.survey.path}: steps: no flow of this survey has a step {name!r}.{cure}")


def _split(name: str, component: str | None) -> tuple[str | None, str]:
    """The component that a role belongs to, and its bare name."""
    owner, _, role = name.partition("_")
    if owner in COMPONENTS and role:
        return owner, role
    return None if name in SHARED_ROLES else component, name
