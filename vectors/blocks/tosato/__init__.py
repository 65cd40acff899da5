"""Soft bits (Tosato and Bisaglia 2002)."""
