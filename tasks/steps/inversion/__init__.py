"""From calibrated images to rock properties."""

INVERSION = ["low_frequency_model", "blimp", "joint", "rock_properties", "uncertainty"]
