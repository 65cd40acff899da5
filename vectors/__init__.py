"""What a test consists of: blocks, stimulus, recordings and vector sets."""
