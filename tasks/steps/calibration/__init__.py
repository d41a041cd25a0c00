"""Wells, their ties to both images, and the registration of P-S to P-P time."""

WELLS = ["wells"]
CALIBRATION = ["pp_tie", "register"]
PS_TIE = ["tie", "register", "density_term", "isochrons"]
