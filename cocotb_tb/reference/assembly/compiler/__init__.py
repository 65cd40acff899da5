"""Turns plain loops over words into scheduled C64x+ code. It knows nothing of any block."""
