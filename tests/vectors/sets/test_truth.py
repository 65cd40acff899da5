"""Sets that store their truth, and sets without expected words."""

import json

import numpy as np
import pytest

import ofdmfx
from vectors.blocks import catalogue
from vectors.blocks.interface.grid import GridBlock
from vectors.judge.frames import Stream
from vectors.judge.loss import Loss
from vectors.links.grid import GridConfig
from vectors.sets.verify import verify


class OwnConfig(GridConfig):
    frac: int = ofdmfx.setting(12, "fraction bits")


class Unmodelled(GridBlock):
    name, source, config_type, modelled = "unmodelled", "", OwnConfig, False
    float_model = integer_model = None

    def declare(self):
        shape, frac = (1, len(self.link.tones)), self.config.frac
        return {"y": ofdmfx.Signal("input", shape, frac, ""), "h": ofdmfx.Signal("output", shape, frac, "")}

    def design_tables(self):
        return {}

    def scenes(self, rng):
        return (ofdmfx.Case({"y": case.inputs["y"]}, case.truth) for case in self.link.scenes(rng))


@pytest.fixture
def unmodelled(tmp_path, monkeypatch):
    point = type("Point", (), {"load": lambda _: Unmodelled, "value": ""})()
    monkeypatch.setattr(catalogue, "_plugins", lambda: {"unmodelled": point})
    return ofdmfx.export(
        ofdmfx.block("unmodelled", link="lte", prb=6), tmp_path / "set", frames=70, formats=["csv"]
    )


def test_a_set_without_a_model_holds_inputs_and_truth(unmodelled, cli):
    assert verify(unmodelled) == []
    assert (unmodelled.stored_names(), unmodelled.names("output")) == (["y"], ["h"])
    assert not unmodelled.manifest.independent_frames
    want = unmodelled.block.stimulus(70).truth
    assert all(np.array_equal(values, want[name][60:68]) for name, values in unmodelled.truth(60, 8).items())
    assert np.array_equal(np.load(unmodelled.folder / "truth.h.npy"), want["h"])
    with pytest.raises(ofdmfx.InputError, match="no expected words"):
        unmodelled.words("h")


def test_the_option_link_gives_a_block_that_links_settings(unmodelled, cli):
    cli("export unmodelled --link NR --set prb=4 --set frac=10 --frames 3 -o nr", status=0)
    stored = ofdmfx.VectorSet("nr")
    assert (stored.block.config.profile, stored.block.config.carrier_mhz) == ("tdl-c", 3500)
    assert (stored.layout("y").shape, stored.layout("y").frac) == ((1, 48), 10)
    assert stored.block.changed(snr_db=3).link.pilots.shape == (280, 48)
    cli("verify nr", status=0)
    assert "prb must be" in cli("export unmodelled --link lte --set prb=4 -o lte", status=2).err
    assert "unknown link" in cli("export unmodelled --link gsm -o gsm", status=2).err
    assert "--link" in cli("show sphere --link lte", status=2).err


def edited(stored, change):
    path = stored.folder / "manifest.json"
    manifest = json.loads(path.read_text())
    change(manifest)
    path.write_text(json.dumps(manifest))
    return ofdmfx.VectorSet(stored.folder)


def test_a_damaged_truth_is_found(unmodelled):
    assert "true bits" in verify(edited(unmodelled, lambda m: m["truth"].pop("bits")))[0]
    path = unmodelled.folder / "truth.h.npy"
    path.write_bytes(path.read_bytes()[:-16])
    assert len(verify(unmodelled)) == 2
    with pytest.raises(ofdmfx.InputError, match="hash"):
        unmodelled.require_intact()


def test_a_block_with_a_model_cannot_lose_its_expected_words(tmp_path):
    stored = ofdmfx.export(ofdmfx.block("fft", "small"), tmp_path / "set", truth=True)
    assert "no words" in verify(edited(stored, lambda m: m["signals"]["y"].update(files={})))[0]


def test_only_a_set_with_truth_has_the_new_version_and_its_loss_needs_no_seed(cli):
    line = "export ls-interp --preset small --frames 12"
    cli(f"{line} -o plain", status=0)
    cli(f"{line} --truth -o true", status=0)
    cli("verify plain true", status=0)
    plain, true = ofdmfx.VectorSet("plain"), edited(ofdmfx.VectorSet("true"), lambda m: m.update(seed=None))
    assert (plain.manifest.format_version, true.manifest.format_version) == (1, 2)
    assert '"truth"' not in (plain.folder / "manifest.json").read_text()
    losses = []
    for stored in plain, true:
        loss, parts = Loss(stored), stored.words("bands").raw.reshape(12, -1, 2) / 4096
        streams = {"bands": Stream(stored.layout("bands"), [])}
        loss.add(0, {"bands": parts}, {"bands": 1.2 * 4096 * parts}, streams)
        losses.append(loss.db)
    assert 0.5 < losses[0] == pytest.approx(losses[1], abs=1e-9)
    assert "no true channel" in cli(f"{line} --truth --stimulus corners -o corners", status=2).err
