"""Reference plants, reference controllers and the closed loop. Knows nothing of the C."""
