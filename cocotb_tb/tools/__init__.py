"""Starts compilers and simulators, and caches what they build."""
