"""File formats: how words are laid out, written and read."""
