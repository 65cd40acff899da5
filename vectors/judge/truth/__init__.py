"""Judges a design against the true channel and data. No model of ours is a witness here."""
