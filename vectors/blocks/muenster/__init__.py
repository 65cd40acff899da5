"""Prediction and detection for several users on the same tones."""

MUENSTER = (
    'Muenster and Hanzo, "Parallel-Interference-Cancellation-Assisted Decision-Directed Channel Estimation '
    'for OFDM Systems Using Multiple Transmit Antennas", 2005'
)
