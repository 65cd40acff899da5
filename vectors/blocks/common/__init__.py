"""What the blocks of several papers share."""
