"""Stacking velocities and normal moveout."""
