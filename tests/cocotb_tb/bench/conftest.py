import pytest

import ofdmfx


@pytest.fixture(scope="session")
def eight(tmp_path_factory):
    """Four frames of the FFT of 8 points."""
    return ofdmfx.export(ofdmfx.block("fft", n=8, taps=1), tmp_path_factory.mktemp("fft") / "set", frames=4)
