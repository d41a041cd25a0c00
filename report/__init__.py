"""Figures, drawn as PNG files or in the HTML report."""
