"""The plant, its set and the controller, as every linear design has them."""
