"""Estimators from whole pilot blocks, and detectors that give hard decisions."""

CUI = (
    'Cui, Tellambura and Wu, "Low-Complexity Pilot-Aided Channel Estimation for OFDM Systems Over '
    'Doubly-Selective Channels", 2005'
)
