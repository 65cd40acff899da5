"""Between samples, or taps, and tones."""
