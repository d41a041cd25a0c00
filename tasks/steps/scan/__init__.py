"""Vp/Vs and interval Vs from P-S moveout alone."""

GAMMA_SCAN = [{"gamma_scan": {"default": False}}]  # it runs where the survey file names it
PS_DIX = ["ps_dix"]
