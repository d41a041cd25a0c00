"""The third component and pure shear: rotation, splitting, pseudo-shear gathers and anisotropy."""

ROTATION = ["rotate"]
TRANSVERSE = [{"replay": {"flow": "radial"}}, "nmo", "transverse_stack", "splitting", "unsplit"]
PSEUDO_SHEAR = ["shear_gates", "pseudo_shear", "ss_velocities", "ss_stack", "anisotropy"]
