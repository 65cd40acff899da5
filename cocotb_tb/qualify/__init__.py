"""Plants faults in a design's own Verilog or C, all in one build, and sees which its regression misses."""
