from pathlib import Path

import numpy as np
import pytest

import ofdmfx


@pytest.fixture
def words(cli):
    cli("export model-reduction --preset small --frames 3 --stages --format npy -o set", status=0)
    return np.load("set/bands.npy").reshape(-1, 2).astype(int)


def dump(words, name="dump.hex"):
    Path(name).write_text("".join(f"{im & 0xFFFF:04x}{re & 0xFFFF:04x}\n" for re, im in words.tolist()))
    return name


def test_a_true_dump_passes_and_one_lsb_fails_unless_it_is_allowed(cli, words):
    assert cli(f"compare set bands={dump(words)} --json", status=0).json["bit_exact"]
    words[200, 1] -= 1
    result = cli(f"compare set {dump(words)} --json", status=1).json["signals"][0]
    assert (result["mismatches"], result["max_lsb"]) == (1, 1)
    assert (result["first_mismatch"]["frame"], result["first_mismatch"]["index"]) == (1, 8)
    assert "line 201" in result["faults"][0]
    assert "not bit-exact" in cli("compare set dump.hex --lsb 1", status=0).out
    words[200, 1] -= 1
    cli(f"compare set {dump(words)} --lsb 1", status=1)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda w: w[:, ::-1], "I and Q are swapped"),
        (lambda w: w.astype("i2").byteswap(), "bytes of each part are swapped"),
        (lambda w: np.roll(w, 3, axis=0), "3 samples late"),
        (lambda w: w[2:], "2 samples early"),
        (lambda w: w >> 1, "factor of 2 too small"),
        (lambda w: w - np.random.default_rng(1).integers(2, size=w.shape), "floor in place of rounding"),
    ],
)
def test_the_likely_cause(cli, words, fault, cause):
    assert cause in cli(f"compare set {dump(fault(words))}", status=1).out


def test_noise_gets_no_cause(cli, words):
    noisy = words + np.random.default_rng(1).integers(-50, 50, words.shape)
    assert "likely cause" not in cli(f"compare set {dump(noisy)}", status=1).out


def test_a_short_long_empty_or_unknown_dump_fails_at_any_tolerance(cli, words):
    for wrong, how in (words[:-1], "short"), (np.vstack([words, words[:1]]), "long"), (words[:0], "empty"):
        assert f"the dump is {how}" in cli(f"compare set {dump(wrong)} --lsb 99999", status=1).out
    lines = Path(dump(words)).read_text().splitlines()
    for changed in [*lines[:7], "0000000x", *lines[8:]], ["x", *lines], [*lines, "xxxxxxxx"]:
        Path("dump.hex").write_text("\n".join(changed))
        assert "X or Z" in cli("compare set dump.hex --lsb 99999", status=1).out


def test_the_earliest_stage_that_differs(cli, words):
    stages = {name: np.load(f"set/{name}.npy").reshape(-1, 2) for name in ("alpha", "folded")}
    stages["folded"][0] += 1
    files = [f"{name}={dump(value, name + '.hex')}" for name, value in stages.items()]
    assert (
        cli("compare set --json", f"bands={dump(words + 1)}", *files, status=1).json["earliest_stage"]
        == "folded"
    )
    assert "Not compared: bands" in cli("compare set alpha=alpha.hex", status=0).out


def test_real_values_must_be_words(cli, words):
    np.savetxt("real.txt", words / 4096, "%.6f")
    cli("compare set real.txt", status=0)
    np.savetxt("real.txt", (words + 0.3) / 4096)
    cli("compare set real.txt").refused("between two fxp-s16/12 words")


def test_what_cannot_give_a_verdict_is_refused(cli, words):
    cli("compare set bands=set/bands.hex").refused("the set's own file")
    cli(f"compare set band={dump(words)}").refused("did you mean 'bands'")
    cli("compare set bands=absent.hex").refused("cannot read absent.hex")
    Path("set/bands.hex").write_text(Path(dump(words + 1)).read_text())
    cli("compare set dump.hex").refused("does not have the hash")


def test_another_rounding_passes_by_sqnr_and_one_wrong_word_does_not(cli, words):
    floored = words & ~1
    failed = cli(f"compare set {dump(floored)} --json", status=1).json["signals"][0]
    limit = failed["advice"].rpartition("add ")[2]
    assert f"SQNR is {failed['sqnr_db']:.1f} dB" in cli("compare set dump.hex", status=1).out
    result = cli(f"compare set dump.hex {limit} --json", status=0).json
    assert (result["bit_exact"], result["signals"][0]["sqnr_db"]) == (False, failed["sqnr_db"])
    assert "under 90 dB" in cli("compare set dump.hex --sqnr 90", status=1).out
    cli("compare set dump.hex --sqnr 30 --lsb 0", status=1)
    assert "short" in cli(f"compare set {dump(floored[:-1])} --sqnr 30", status=1).out
    floored[200, 0] += 1000
    assert (
        "bands[frame 1, index 8 = (2, 2)]  line 201"
        in cli(f"compare set {dump(floored)} --sqnr 30", status=1).out
    )
    assert "would fail too" in cli("compare set dump.hex", status=1).out


def test_the_sqnr_is_against_the_golden_model(cli, words):
    stored = ofdmfx.VectorSet("set")
    golden = stored.block.golden({"y": stored.words("y").to_float()})["bands"].ravel()
    noise = np.random.default_rng(1).normal(size=(len(golden), 2)) @ [1e-3, 1e-3j]
    np.savetxt("real.txt", golden + noise)
    sqnr_db = 10 * np.log10(np.sum(np.abs(golden) ** 2) / np.sum(np.abs(noise) ** 2))
    found = cli("compare set real.txt --sqnr 40 --json", status=0).json["signals"][0]["sqnr_db"]
    assert found == pytest.approx(sqnr_db, abs=0.01)
    cli(f"compare set alpha={dump(words)} --sqnr 40").refused("only outputs")
