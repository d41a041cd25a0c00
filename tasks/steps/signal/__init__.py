"""Edits, gains, deconvolution and filters, and where the default flow runs them."""

from typing import Any

Entries = list[str | dict[str, Any]]

# Edits come first because a spike can only be told from a wavelet before it is resampled.
PREPARE: Entries = ["edit", "resample"]
CONDITION: Entries = [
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
