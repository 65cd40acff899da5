"""What the hardware computes, in integers."""
