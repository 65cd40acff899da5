"""How each simulator builds and starts a design."""
