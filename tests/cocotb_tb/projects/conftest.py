import shutil
from pathlib import Path

import pytest

import ofdmfx
from cocotb_tb.reference import RTL


@pytest.fixture(scope="session")
def sets(tmp_path_factory):
    """Two frames each of the small FFT and the small one-tap equaliser."""
    folder = tmp_path_factory.mktemp("sets")
    for name in "fft", "one-tap":
        ofdmfx.export(ofdmfx.block(name, preset="small"), folder / name, frames=2)
    return folder


@pytest.fixture
def project(cli, need, sets):
    """Copy a project here, with our FFT and equaliser beside it, and return what regresses it."""

    def copy(name=None, block="fft"):
        need("ghdl")
        need("iverilog")
        if name:
            shutil.copytree(Path(__file__).parent / name, Path(), dirs_exist_ok=True)
        for source in "fft.sv", "one_tap.sv":
            shutil.copy(RTL / source, source)
        return lambda line, status=None: cli(f"regress {sets / block} {line}", status=status)

    return copy
