"""Chooses P and sigma where the spec leaves them open."""
