"""Compiles the generated C, loads it, and checks it against the Python reference."""
