"""Bit-true equalisers and detectors."""
