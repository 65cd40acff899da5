"""Quicker ways, on the host, to the words of a definition. None runs unless `Datapath.tuned` is set."""
