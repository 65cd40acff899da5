"""What the papers state, and the experiments that test it."""
