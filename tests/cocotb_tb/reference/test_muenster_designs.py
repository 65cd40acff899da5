"""The C and RTL of the blocks of Muenster and Hanzo, in the settings that no preset reaches."""

import pytest

from cocotb_tb.runners.firmware.host import SANITISERS

from .test_cui_designs import on_icarus, run

TINY = {"n": 8, "delays": (0, 1), "k0": 3}
ESTIMATORS = [
    TINY | {"users": 3, "receivers": 1, "modulation": "64qam", "user_powers_db": (9, 0, -9), "precursors": 1},
    TINY | {"users": 1, "order": 1, "k0": 1, "modulation": "bpsk"},
    TINY | {"n": 6, "basis": "klt", "k0": 2, "modulation": "16qam"},
]
LINKS = [
    {"users": 5, "receivers": 2, "modulation": "bpsk", "snr_db": 60},
    {"users": 3, "modulation": "64qam", "user_powers_db": (9, 0, -9), "snr_db": 40},
    {"users": 1, "receivers": 1, "modulation": "16qam", "snr_db": 0},
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(("pic-ddce", settings) for settings in ESTIMATORS),
        *((name, settings) for name in ("sdma-mmse", "m-sic") for settings in LINKS),
        ("m-sic", {"users": 4, "branches": 3, "depth": 2, "reuse": 2}),
    ],
)
def test_firmware_is_exact(name, settings, tmp_path):
    run(name, settings, tmp_path, 40, target="c", cflags=("-O0", "-Wall", "-Wextra", "-Werror", *SANITISERS))


@pytest.mark.slow
@pytest.mark.parametrize("settings", ESTIMATORS)
def test_rtl_is_exact_and_on_time(settings, tmp_path, need):
    need("iverilog")
    words = {
        "word_bits": 11,
        "rounding": "floor",
        "overflow": "wrap",
        "formats.taps.bits": 9,
        "formats.tones.bits": 14,
    }
    on_icarus("pic-ddce", settings | words, tmp_path, 24)
