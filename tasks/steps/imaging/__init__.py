"""Binning, stacks, DMO, migrations and the hand-off; and the imaging part of the default flows."""

from typing import Any

_ON_REQUEST = {"default": False}  # runs only when the survey file names it
_ON_IMAGE = {"on": "image"}

# Kirchhoff migration is best under dip; with `kirchhoff: false`, a survey file can turn on any of the other routes.
_MIGRATION: list[Any] = [
    {"bin_offsets": _ON_REQUEST},
    {"dmo": _ON_REQUEST},
    "kirchhoff",
    {"phase_shift": _ON_REQUEST},
    {"hand_off": _ON_REQUEST},
    {"checkpoint": {"on": "cube"}},
    {"residual_moveout": _ON_REQUEST},
    "stack_planes",
    {"angle_stacks": _ON_REQUEST},
]

PP_IMAGE: list[Any] = [
    *("mute_bursts", "stack", "cross_power", "fx_decon", {"publish": {"product": "pp_stack"}}),
    *_MIGRATION,
    *("fx_decon", {"zero_phase_decon": _ON_REQUEST}, "bandpass", "publish"),
]
PS_STACK: list[Any] = [
    *("mute_bursts", "stack", "cross_power"),
    *("fx_decon", "zero_phase_decon", "bandpass", {"publish": {"product": "ps_stack"}}),
]
PS_IMAGE: list[Any] = [
    *_MIGRATION,
    *("publish", "weighted_stack", {"fx_decon": _ON_IMAGE}, {"zero_phase_decon": _ON_IMAGE}, {"bandpass": _ON_IMAGE}),
    {"publish": {"product": "ps_weighted"}},
]
