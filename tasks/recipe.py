"""The default flows: which steps run, in which order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .steps import calibration, imaging, inversion, reading, refraction, scan, shear, signal

if TYPE_CHECKING:
    from .survey import Survey

Entry = str | dict[str, Any]

# The flows in the order that they run, and the component that each works on.
COMPONENT = {
    "reading": None,
    "vertical": "vertical",
    "radial": "radial",
    "transverse": "transverse",
    "corrected": "radial",
    "calibration": None,
    "ps_image": "radial",
    "inversion": None,
    "pseudo_shear": None,
}


def optional(name: str) -> Entry:
    """A place for a step that runs only if the survey file names it."""
    return {name: {"default": False}}


def default_flows(survey: Survey) -> dict[str, list[Entry]]:
    """The flows that this survey's inputs call for."""
    prepare = [*refraction.PICKING, *signal.PREPARE, *signal.CONDITION, *refraction.STATICS, "mute"]
    denoise = ["apply_statics", *signal.DENOISE, "checkpoint"]
    iterate = ["velocities", "residual_statics"]
    by_hand = ["station_stacks", optional("picked_statics"), optional("import_statics")]
    flatten = ["nmo", optional("trim_statics")]
    final = ["apply_statics", {"spreading": {"on": "traces"}}, *flatten]
    flows = {
        "reading": [*reading.READING, *calibration.WELLS, *shear.ROTATION],
        "vertical": [*prepare, *denoise, *iterate, *iterate, *by_hand, *final, *imaging.PP_IMAGE],
        "radial": [
            *prepare, "checkpoint", "vps_guess", "shear_statics", *denoise, *iterate, *by_hand,
            "moveout_gamma", *scan.GAMMA_SCAN, *final, *imaging.PS_STACK,
        ],
        "transverse": shear.TRANSVERSE,
        "corrected": [*flatten, *imaging.PS_STACK],  # the radial again, without its splitting
        "calibration": calibration.CALIBRATION,
        "ps_image": [*(imaging.PS_IMAGE if survey.radial else []), *calibration.PS_TIE],
        "inversion": [*scan.PS_DIX, *inversion.INVERSION],
        "pseudo_shear": shear.PSEUDO_SHEAR,
    }  # fmt: skip
    wanted = {"reading", "calibration", "inversion", "ps_image", *survey.components}
    wanted |= {"corrected"} if survey.splitting else set()
    wanted |= {"pseudo_shear"} if survey.pseudo_shear else set()
    return {flow: entries for flow, entries in flows.items() if flow in wanted}
