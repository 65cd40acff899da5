"""The catalogue: one module for each block, found by its file name."""
