"""Each kernel's operations, and its loops on a C64x+, for a whole batch."""
