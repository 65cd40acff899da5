"""Judges a waveform from any simulator by the rules of the bench: its pins, its runs, and their replay."""
