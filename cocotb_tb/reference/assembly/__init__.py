"""Writes the reference assembly: each block as plain lists of operations, and a modulo scheduler for them."""
