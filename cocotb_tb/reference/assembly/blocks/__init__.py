"""One file for each block that has reference assembly. Its `write` adds the block's loops to a program."""
