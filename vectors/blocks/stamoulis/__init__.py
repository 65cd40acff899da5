"""Filters against ICI for one or several antennas, and their estimator."""

STAMOULIS = 'Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002'
