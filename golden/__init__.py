"""What the papers mean, in float64."""
