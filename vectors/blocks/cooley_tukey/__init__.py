"""The FFT."""
