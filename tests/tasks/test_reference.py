from pathlib import Path

import jsonschema
import pytest
import yaml

from ccpflow.tasks import reference, registry

ROOT = Path(__file__).resolve().parents[2]


def test_the_reference_page_is_current():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert page == reference.manual(), "run: ccpflow steps --markdown > docs/reference.md"


def test_every_step_and_parameter_is_described():
    steps = registry.built_in()
    assert [name for name, step in steps.items() if not reference.purpose(step)] == []
    fields = {f"{name}.{key}": field for name, step in steps.items() for key, field in step.model_fields.items()}
    survey_keys = reference.Survey.model_fields  # a step's copy of one is described with the survey
    assert [key for key, own in fields.items() if not own.description and key.split(".")[1] not in survey_keys] == []


@pytest.fixture(scope="module")
def validator():
    schema = reference.json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize(
    "text",
    [
        "{name: my-line, vertical: v.sgy, radial: [a.sgy, b.sgy], well: {las: w.las, x: 1.5, y: 2}}",
        "{name: 2024, sections: {pp: a.sgy}, well: [w.las, {las: b.las, trace: 3}]}",
        "{vertical: v.sgy, steps: {fk: false, trim_statics: , vertical.nmo: {mute: 0.8}, radial.velocities_2: true}}",
        "{vertical: v.sgy, flows: {vertical: [edit, {bandpass: {'on': cube}}, checkpoint]}}",
    ],
    ids=["smallest", "sections", "steps", "flows"],
)
def test_the_schema_takes_survey_files_as_people_write_them(validator, text):
    validator.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        "{vertical: v.sgy, radail: r.sgy}",
        "{name: no data}",
        "{vertical: v.sgy, steps: {nmo: {mutte: 1}}}",
        "{vertical: v.sgy, steps: {radial.nmo_2: {mute: -1}}}",
        "{vertical: v.sgy, steps: {nom: {}}}",
        "{vertical: v.sgy, flows: {vertical: [edti]}}",
    ],
    ids=["key", "no data", "parameter", "limit", "step", "flow entry"],
)
def test_the_schema_refuses_slips(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))
