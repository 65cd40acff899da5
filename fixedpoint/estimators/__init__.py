"""Bit-true channel estimators."""
