"""Runs a design of each kind, and hands what it did to the judge: RTL, firmware, and waveforms."""
