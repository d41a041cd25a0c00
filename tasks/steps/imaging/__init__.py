"""Binning, stacks, DMO, migrations and the hand-off."""
