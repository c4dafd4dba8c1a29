"""The design for a plant given by equations. Only this package imports sympy."""
