"""Edits, gains, deconvolution and filters, and where the default flow runs them."""

from typing import Any

Entries = list[str | dict[str, Any]]

# Spikes and first breaks are sharpest at the recorded interval, so the edits and the picks come before `resample`.
PREPARE: Entries = ["edit"]
CONDITION: Entries = [
    "resample",
    "polarity",
    {"geophone": {"default": False}},
    {"vibroseis": {"default": False}},
    "gain",  # the provisional spreading correction, which `spreading` replaces once there are velocities
    "surface_amplitudes",
    "q_compensation",
    "surface_decon",
    {"spiking_decon": {"default": False}},
    "whiten",
    "bandpass",
]
DENOISE: Entries = ["fk"]
