"""Vp/Vs and interval Vs from P-S moveout alone."""

GAMMA_SCAN = ["gamma_scan"]
PS_DIX = ["ps_dix"]
