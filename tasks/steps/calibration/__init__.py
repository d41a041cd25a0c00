"""Wells, their ties to both images, and the registration of P-S to P-P time."""
