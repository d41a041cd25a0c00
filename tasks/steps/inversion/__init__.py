"""From calibrated images to rock properties."""
