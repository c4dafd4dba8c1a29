"""What noise, disturbances and rounding can do to the true state of a linear loop."""
