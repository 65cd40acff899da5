"""Estimators on the tiles of an OFDMA uplink."""

ELDAR = (
    'Eldar, Raghavendra, Bhashyam, Bercovich and Giridhar, "Parametric Channel Estimation for '
    'Pseudo-Random User-Allocation in Uplink OFDMA", 2006'
)
