"""The blocks: their interface, the catalogue, and a folder for each paper."""
