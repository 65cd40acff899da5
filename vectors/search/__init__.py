"""Finds input frames that bring about the rare events of a datapath: exact ties, and saturation."""
