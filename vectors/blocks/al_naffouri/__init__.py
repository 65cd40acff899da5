"""Estimators and equalisers on the central diagonals of the ICI matrix."""

AL_NAFFOURI = (
    'Al-Naffouri, Islam, Al-Dhahir and Lu, "A Model Reduction Approach for OFDM Channel Estimation '
    'Under High Mobility Conditions", 2010'
)
