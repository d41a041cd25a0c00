"""Binning, stacks, DMO, migrations and the hand-off; and the imaging part of the default flows."""

from typing import Any

_SHARPEN = ["fx_decon", "zero_phase_decon", "bandpass"]

PP_IMAGE: list[Any] = ["mute_bursts", "stack", "cross_power", "kirchhoff", "stack_planes", *_SHARPEN, "publish"]
PS_STACK: list[Any] = ["stack", "cross_power", *_SHARPEN]
PS_IMAGE: list[Any] = [
    "mute_bursts",
    "kirchhoff",
    "stack_planes",
    "publish",
    "weighted_stack",
    *_SHARPEN,
    {"publish": {"product": "ps_weighted"}},
]
