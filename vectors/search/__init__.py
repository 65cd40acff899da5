"""Finds input frames that bring about the rare events of a datapath: exact ties, rails and thresholds."""
