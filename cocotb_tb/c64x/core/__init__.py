"""The simulated processor: a core in C, and the Python that feeds and reads it."""
