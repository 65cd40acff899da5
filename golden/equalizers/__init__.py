"""Float equalisers and detectors."""
