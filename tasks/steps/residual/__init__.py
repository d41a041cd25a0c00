"""Statics from the reflections, an expert's own, and their application."""
