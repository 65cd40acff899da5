"""Plants faults in single instances of our own modules. `cocotb_tb.qualify` serves any design."""
