"""What real loops add to the linear design: observer, setpoint, delay, limits, tolerance."""
