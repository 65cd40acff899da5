"""What is on the air: grids, channels, ports, the truth and the scores. A link knows no algorithm."""
