"""Float channel estimators and the offline design of their tables."""
