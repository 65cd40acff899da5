"""Whether an implementation agrees with a vector set."""
