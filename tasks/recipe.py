"""The default flows: which steps run, in which order."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .survey import Survey

Entry = str | dict[str, Any]

# The flows in the order that they run, and the component that each works on.
COMPONENT = {
    "reading": None,
    "vertical": "vertical",
    "radial": "radial",
    "transverse": "transverse",
    "calibration": None,
    "ps_image": "radial",
    "inversion": None,
    "pseudo_shear": None,
}


def _from(package: str, name: str) -> list[Entry]:  # TEMPORARY
    try:
        return list(getattr(import_module(f"{__package__}.steps.{package}"), name, []))
    except ImportError:
        return []


def default_flows(survey: Survey) -> dict[str, list[Entry]]:
    """The flows that this survey's inputs call for."""
    prepare = [*_from("signal", "PREPARE"), *_from("refraction", "PICKING"), *_from("signal", "CONDITION")]
    statics, denoise = _from("refraction", "STATICS"), _from("signal", "DENOISE")
    flows = {
        "reading": [*_from("reading", "READING"), *_from("calibration", "WELLS"), *_from("shear", "ROTATION")],
        "vertical": [
            *prepare, *statics, "mute", "apply_statics", *denoise, "checkpoint",
            "velocities", "residual_statics", "velocities", "residual_statics", "apply_statics", {"spreading": {"on": "traces"}}, "nmo",
            {"trim_statics": {"default": False}}, *_from("imaging", "PP_IMAGE"),
        ],
        "radial": [
            *prepare, *statics, "mute", "checkpoint", "vps_guess", "shear_statics", "apply_statics", *denoise, "checkpoint",
            "velocities", "residual_statics", "moveout_gamma", "apply_statics", {"spreading": {"on": "traces"}}, "nmo",
            {"trim_statics": {"default": False}}, *_from("imaging", "PS_STACK"),
        ],
        "transverse": _from("shear", "TRANSVERSE"),
        "calibration": _from("calibration", "CALIBRATION"),
        "ps_image": [*(["nmo", *_from("imaging", "PS_IMAGE")] if not survey.sections else []), *_from("calibration", "PS_TIE")],
        "inversion": _from("inversion", "INVERSION"),
        "pseudo_shear": _from("shear", "PSEUDO_SHEAR"),
    }  # fmt: skip
    wanted = {"reading", "calibration", "inversion", "ps_image", *survey.components}
    wanted |= {"pseudo_shear"} if survey.pseudo_shear else set()
    return {flow: entries for flow, entries in flows.items() if flow in wanted}
