"""Measurements over many frames."""
