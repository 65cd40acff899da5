"""Places and routes the reference RTL on a Lattice ECP5, with Yosys and nextpnr."""
