"""First breaks, and the statics that come from them and from the elevations."""

PICKING = ["first_breaks"]
STATICS = ["elevation_statics", "refraction_statics"]
