"""The third component and pure shear: rotation, splitting, pseudo-shear gathers and anisotropy."""
