"""Each form of a controller with a state, lowered to the one Compensator."""
