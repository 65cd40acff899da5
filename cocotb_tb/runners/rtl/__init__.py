"""Puts RTL on the bench."""
