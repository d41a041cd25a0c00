"""Vp/Vs and interval Vs from P-S moveout alone."""
