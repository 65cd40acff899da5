"""Measures the strength of the default regression by planting faults in the reference RTL."""
