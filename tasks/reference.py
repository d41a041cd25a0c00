"""The reference manual and the JSON Schema of the survey file, both from the classes themselves."""

from __future__ import annotations

import inspect
import json
from collections.abc import Iterable, Iterator
from typing import Any

from . import recipe, registry
from .step import STREAMS, Filter, Step
from .survey import COMPONENTS, Survey

Schema = dict[str, Any]

PREAMBLE = """\
# The survey file and the steps

`ccpflow steps --markdown` writes this page from the code. `ccpflow steps NAME` prints one step of it, and
`ccpflow schema` the same facts as a JSON Schema for editors.

Steps are changed under two keys:

```yaml
steps:
  fk: false                                  # leave a step out, wherever it runs
  trim_statics: true                         # turn on a step that is in brackets below
  radial.nmo: {mute: 1.5}                    # the parameters of a step in one flow
  vertical.velocities_2: {spacing_m: 500}    # or of one use, where the flow repeats it
flows:
  vertical.nmo: [nmo, agc]                   # a list in the place of one stage
  inversion: [low_frequency_model, blimp, rock_properties]   # or of a whole flow
```

Every filter also has the parameter `on`, the data that it works on: `traces`, `gathers`, `cube` or `image`. Where a
default is "auto", the step chooses from the data or goes without; resolved.yaml has its choices.
"""
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_KINDS = {"string": "text", "boolean": "true or false", "object": "keys and values"}


def purpose(step: type[Step]) -> str:
    """The first paragraph of a step's description, on one line."""
    return " ".join(_description(step).partition("\n\n")[0].split())


def _description(step: type[Step]) -> str:
    return inspect.cleandoc(vars(step).get("__doc__") or "")


def all_steps() -> dict[str, type[Step]]:
    return {name: step for name in registry.names() if (step := registry.find(name))}


def manual() -> str:
    """The whole reference, as Markdown. It leaves out other packages' steps."""
    survey = Survey.model_json_schema()
    steps = dict(sorted(registry.built_in().items()))
    index = [(f"[{name}](#{name})", purpose(step)) for name, step in steps.items()]
    parts = [
        PREAMBLE,
        "## Survey keys\n",
        _table(("Key", "Value", "Default", "Meaning"), _rows(survey, survey.get("$defs", {}))),
        "## Default flows\n\nEach runs if the survey has its inputs. A step whose input nothing gives is left out.\n",
        _table(("Flow", "Steps"), ((f"`{flow}`", _sequence(entries)) for flow, entries in _every_flow().items())),
        "## Steps\n",
        _table(("Step", "Does"), index),
        *map(step_page, steps.values()),
    ]
    return "\n".join(parts)


def step_page(step: type[Step]) -> str:
    """One step's description, wiring and parameters, as Markdown."""
    needs = [f"`{need.role}`" + " (optional)" * need.optional for need in step.needs()]
    if issubclass(step, Filter):
        wiring = [f"A filter on `{step.takes}`." if step.takes else "A filter."]
    else:
        wiring = [f"Domain: {step.domain}."]
    wiring += [f"Needs {', '.join(needs)}."] if needs else []
    wiring += [f"Gives {', '.join(f'`{role}`' for role in step.gives)}."] if step.gives else []
    schema = step.model_json_schema()
    own = {name: body for name, body in schema.get("$defs", {}).items() if name not in _survey_groups()}
    rows = list(_rows(schema, own))
    parameters = "\n" + _table(("Parameter", "Value", "Default", "Meaning"), rows) if rows else ""
    return f"### {step.name}\n\n{_description(step)}\n\n{' '.join(wiring)}\n{parameters}"


def _survey_groups() -> Iterable[str]:
    return Survey.model_json_schema().get("$defs", {})


def _every_flow() -> dict[str, list[recipe.Entry]]:
    everything: dict[str, Any] = {name: [name] for name in COMPONENTS} | {"splitting": True, "pseudo_shear": True}
    return recipe.default_flows(Survey.model_construct(name="", **everything))


def _entries(entries: list[recipe.Entry]) -> Iterator[tuple[str, dict[str, Any]]]:
    return ((entry, {}) if isinstance(entry, str) else next(iter(entry.items())) for entry in entries)


def _sequence(entries: list[recipe.Entry]) -> str:
    return ", ".join(name if given.get("default", True) else f"({name})" for name, given in _entries(entries))


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = (heads, ("---",) * len(heads), *rows)
    return "".join("| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in line) + " |\n" for line in lines)


def _rows(schema: Schema, groups: Schema, prefix: str = "") -> Iterator[tuple[str, ...]]:
    """A row for each key, followed by those of the keys nested in it."""
    for name, field in schema.get("properties", {}).items():
        group = groups.get(_group_of(field), {})
        default = "required" if name in schema.get("required", ()) else _default(field, bool(group))
        yield f"`{prefix}{name}`", _kind(field), default, field.get("description") or group.get("description", "")
        yield from _rows(group, groups, f"{prefix}{name}.")


def _group_of(field: Schema) -> str:
    inner = [*field.get("anyOf", ()), *([field["items"]] if "items" in field else [])]
    return field.get("$ref", "").rpartition("/")[2] or next(filter(None, map(_group_of, inner)), "")


def _default(field: Schema, group: bool) -> str:
    if "default" not in field or group:
        return ""
    return "auto" if field["default"] is None else f"`{json.dumps(field['default']).strip(chr(34))}`"


def _kind(field: Schema) -> str:
    if "anyOf" in field:
        return ", or ".join(dict.fromkeys(_kind(own) for own in field["anyOf"] if own.get("type") != "null"))
    if "enum" in field or "const" in field:
        return ", ".join(f"`{value}`" for value in field.get("enum") or [field["const"]])
    if "prefixItems" in field:
        kinds = list(map(_kind, field["prefixItems"]))
        return f"{len(kinds)} × {kinds[0]}" if len(set(kinds)) == 1 else f"({', '.join(kinds)})"
    if field.get("type") == "array":
        return f"list of {_kind(field.get('items', {}))}"
    limits = " and ".join(f"{sign} {field[key]:g}" for key, sign in _LIMITS.items() if key in field)
    kind = "keys" if "$ref" in field else field.get("type", "anything")
    return f"{_KINDS.get(kind, kind)} {limits}".strip()


def json_schema() -> Schema:
    """The survey file as people write it: a file may stand for a list of files, and each step has its parameters."""
    schema = Survey.model_json_schema()
    groups, keys = schema["$defs"], schema["properties"]
    for name, step in all_steps().items():
        own = step.model_json_schema()
        groups |= own.pop("$defs", {})
        own.pop("required", None)  # the survey's own keys, or another entry, may give them
        own["properties"] |= {"on": {"enum": list(STREAMS)}} if issubclass(step, Filter) else {}
        groups[f"step.{name}"] = own | {"title": name, "type": ["object", "boolean", "null"]}
    steps = {name: {"$ref": f"#/$defs/step.{name}"} for name in all_steps()}
    flows = "|".join(recipe.COMPONENT)
    places = [(flow, name) for flow, entries in _every_flow().items() for name, _ in _entries(entries)]
    stages = {f"{flow}.{name}": steps[name] for flow, name in places if name in steps}
    keys["steps"] |= {
        "properties": steps | stages,
        "patternProperties": {rf"^(({flows})\.)?{name}(_\d+)?$": step for name, step in steps.items()},
        "additionalProperties": False,
    }
    listed = steps | {"replay": {"type": ["object", "null"], "properties": {"flow": {"enum": list(recipe.COMPONENT)}}}}
    entry = {"type": "object", "properties": listed, "additionalProperties": False, "maxProperties": 1}
    groups["flow"] = {"type": "array", "items": {"anyOf": [{"enum": list(listed)}, entry]}}
    lists = {"$ref": "#/$defs/flow"}
    keys["flows"] |= {"patternProperties": {rf"^({flows})(\.\w+)?$": lists}, "additionalProperties": False}
    keys["flows"]["properties"] = dict.fromkeys(recipe.COMPONENT, lists)
    for name in (*COMPONENTS, "well"):
        item = keys[name].pop("items")
        item = {"anyOf": [item, {"type": "string"}]} if name == "well" else item
        keys[name].pop("type")
        keys[name]["anyOf"] = [item, {"type": "array", "items": item}]
    keys["name"]["type"] = ["string", "number"]
    schema.pop("required", None)
    schema["oneOf"] = [{"required": ["vertical"]}, {"required": ["sections"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "ccpflow survey"}
