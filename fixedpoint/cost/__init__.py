"""Operation counts and the C64x+ cycle model."""
