"""Edits, gains, deconvolution and filters."""
