"""The links that blocks are tested on: their settings, and the frames that they deliver."""
