"""First breaks, and the statics that come from them and from the elevations."""
