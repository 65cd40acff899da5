"""Triangular factors, and substitution with them."""
