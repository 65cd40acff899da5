import os
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

from golden.link import lte, standards

CAPTURES = os.environ.get("OFDMFX_CAPTURES")


def on_air(cell_id, ports, extended=False, tdd=False, rate_mhz=1.92, offset_khz=-52, ppm=0, frames=3):
    """A 6 PRB cell from frame 1023 on, through two paths from each port. Its first 3 ms are cut off."""
    rng, grid = np.random.default_rng(1), standards.lte(128, 6, cell_id, ports, extended)
    per_slot, places = grid.period // 20, lte.pbch_places(cell_id, extended)
    tones = np.tile(grid.port_pilots, (1, frames, 1)).reshape(ports, frames, grid.period, 72)
    for frame in range(frames):
        number = (1023 + frame) % 1024
        signs = lte.pbch_signs(lte.Mib(number // 4 << 10, number % 4), cell_id, ports, 2 * places.sum())
        x, sent = signs.view(complex) / np.sqrt(2), np.zeros((ports, places.sum()), complex)
        for pair in range(len(x) // 2):
            port, (a, b) = pair % 2 if ports == 4 else 0, x[2 * pair : 2 * pair + 2]
            sent[port + ports // 2, 2 * pair : 2 * pair + 2] = -b.conjugate(), a.conjugate()
            sent[port, 2 * pair : 2 * pair + 2] = a, b
        tones[:, frame, per_slot : per_slot + 4][:, places] = sent
        for half in 0, 1:
            primary, secondary = np.add(lte.sync_symbols(per_slot, tdd), 10 * per_slot * half)
            tones[0, frame, primary, 5:67] = lte.primary(cell_id % 3)
            tones[0, frame, secondary, 5:67] = lte.secondary(cell_id % 3)[cell_id // 3, half]
    if tdd:
        tones[:, :, np.arange(grid.period) // (2 * per_slot) % 5 > 1] = 0
    spectra = np.zeros((ports, frames * grid.period, 128), complex)
    spectra[..., grid.bins] = tones.reshape(ports, -1, 72)
    waves, prefixes = np.fft.ifft(spectra, norm="ortho"), np.tile(grid.prefixes, frames)
    sent = np.hstack([waves[:, symbol, np.arange(-prefix, 128)] for symbol, prefix in enumerate(prefixes)])
    heard = sum(
        np.convolve(own, 1j**port * np.array([1, 0, 0.4j**port]))[:-2] for port, own in enumerate(sent)
    )[5760:]
    heard = heard + rng.normal(size=(len(heard), 2)) @ [0.1, 0.1j]
    heard = heard * np.exp(2j * np.pi * offset_khz / 1920 * np.arange(len(heard)))
    return scipy.signal.resample(heard, round(len(heard) * rate_mhz / 1.92 * (1 + ppm * 1e-6))) + 0.2


def test_the_broadcast_channel_corrects_errors_and_refuses_silence():
    mib = lte.Mib(0x681C00, 2)
    assert (mib.prb, mib.frame_number) == (50, 30)
    soft = lte.pbch_signs(mib, 150, 2, 480) + np.random.default_rng(1).normal(size=480) * 1.5
    assert lte.read_mib(soft, 150, 2) == mib
    assert lte.read_mib(soft, 150, 1) is lte.read_mib(soft, 151, 2) is lte.read_mib(0 * soft, 150, 1) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        {"cell_id": 0, "ports": 1, "tdd": True},
        {"cell_id": 503, "ports": 4, "extended": True, "rate_mhz": 2.4, "ppm": 46.3, "offset_khz": 131},
    ],
)
def test_cells_of_any_kind_at_a_rate_that_is_not_given(cli, cell):
    on_air(**cell).astype("c8").tofile("air.cf32")
    found = cli("lte air.cf32 --json", status=0).json
    assert (found["cell_id"], found["ports"], found["prb"]) == (cell["cell_id"], cell["ports"], 6)
    assert [(mib["crc_ok"], mib["frame_number"]) for mib in found["mibs"]] == [(True, 0), (True, 1)]
    assert found["offset_khz"] == pytest.approx(cell.get("offset_khz", -52), abs=0.05)
    assert found["clock_ppm"] == pytest.approx(cell.get("ppm", 0), abs=5)
    assert all(row["hidden_pilot_error_db"] < -10 for row in found["estimators"])


@pytest.mark.slow
def test_sets_and_words_that_are_too_short(cli):
    np.save("air.npy", on_air(301, 2, frames=2))
    names = cli("lte air.npy --estimator model-reduction -o sets --json", status=0).json["sets"]
    assert names == ["fft", "model-reduction", "model-reduction-1", "one-tap", "demapper"]
    cli("verify", *(f"sets/{name}" for name in names), status=0)
    cli("regress sets/model-reduction-1 sets/one-tap --target c", status=0)
    cli("lte air.npy -o sets").refused("--force")
    mib = cli("lte air.npy --set word_bits=4 --json", status=1).json["mibs"][0]
    assert (mib["crc_ok"], mib["golden_crc_ok"]) == (False, True)


@pytest.mark.slow
def test_a_recording_with_no_cell_is_refused(cli):
    cell = on_air(7, 1, frames=2)
    recordings = {
        "no LTE cell within": np.random.default_rng(1).normal(size=(30000, 2)) @ [1, 1j],
        "I and Q are swapped": cell.conj(),
        "no whole broadcast channel": cell[:9000],
        "has no LTE cell": np.full(50, 0.5 + 0.5j),
    }
    for cause, samples in recordings.items():
        np.save("air.npy", samples)
        cli("lte air.npy --sample-rate-mhz 1.92").refused(cause)
    cli("lte air.npy --set prb=6").refused("setting of the receiver")
    cli("lte air.npy --sample-rate-mhz 1").refused("LTE needs")


@pytest.mark.slow
@pytest.mark.skipif(not CAPTURES, reason="OFDMFX_CAPTURES does not name the recordings' folder")
@pytest.mark.parametrize(
    ("name", "cell", "frames", "error_db"),
    [("lte-1.4mhz.cf32", (1, 6, 1), [656], -26.5), ("lte-20mhz.ci8", (301, 100, 2), range(13, 21), -9.6)],
)
def test_real_recordings(cli, name, cell, frames, error_db):
    found = cli("lte --json", Path(CAPTURES) / name, status=0).json
    assert (found["cell_id"], found["prb"], found["ports"]) == cell
    assert [(mib["crc_ok"], mib["frame_number"]) for mib in found["mibs"]] == [(True, f) for f in frames]
    assert all(row["mibs_ok"] == len(frames) for row in found["estimators"])
    assert found["estimators"][0]["hidden_pilot_error_db"] == pytest.approx(error_db, abs=1)
