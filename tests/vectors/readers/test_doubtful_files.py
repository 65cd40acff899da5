"""Files that can be read in two ways. Each holds `x` or `y` of the small FFT's first frames."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import ofdmfx
from vectors.readers import table

FILES = Path(__file__).parent / "doubtful_files"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return ofdmfx.export(ofdmfx.block("fft", "small"), tmp_path_factory.mktemp("fft") / "set", frames=2)


@pytest.fixture(autouse=True)
def y(cli, exported):
    shutil.copytree(exported.folder, "set")
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    return exported.words("y").raw.reshape(-1, 2).tolist()


def gives_x(cli, arguments, frames=2):
    cli(f"export fft --preset small --input {arguments} -o own --force", status=0)
    return Path("own/x.hex").read_text().split() == Path("set/x.hex").read_text().split()[: 64 * frames]


def edited(name, change):
    Path("edited").write_text(change(Path(name).read_text()))
    return "edited"


def save(header, rows, **options):
    with Path("dump").open("w", newline="") as stream:
        csv.writer(stream, **options).writerows([header.split(","), *rows])
    return "dump"


def test_a_bus_declared_from_bit_0_has_that_bit_on_top(cli):
    assert gives_x(cli, "ascending_bits/x.vcd", 1)
    assert not gives_x(cli, "ascending_bits/x.vcd --msb-index highest", 1)
    probes = edited("ascending_bits/x.vcd", lambda text: text.replace("x_data [", "x_data["))
    assert not gives_x(cli, probes, 1)
    assert gives_x(cli, f"{probes} --msb-index lowest", 1)


@pytest.mark.parametrize("option", ["", "--column m_y_tdata"], ids=["as ports", "as columns"])
def test_the_same_in_a_designs_output(cli, option):
    def turned(text):
        return re.sub(r"tdata \[(\d+)\]", lambda found: f"tdata [{31 - int(found[1])}]", text)

    cli(f"compare set {edited('extended_vcd/run.vcd', turned)} {option}", status=0)
    assert "--msb-index lowest" in cli(f"compare set edited {option} --msb-index highest", status=1).out


def test_ascending_slices(cli, y):
    cli(f"compare set {save('y[0:15],y[16:31]', [(im, re) for re, im in y])}", status=0)
    assert "--msb-index lowest" in cli("compare set dump --msb-index highest", status=1).out


@pytest.mark.parametrize(("offset", "shift"), [(0, 0), (1000, 1000), (1000, 0)])
def test_a_first_capture_that_starts_late(cli, offset, shift):
    path = Path("sigmf_late_capture/x.sigmf-meta")
    meta = json.loads(path.read_text())
    meta["global"]["core:offset"] = offset
    for capture in meta["captures"]:
        capture["core:sample_start"] += shift
    path.write_text(json.dumps(meta))
    assert gives_x(cli, path)


def test_captures_that_kept_the_indices_of_a_longer_recording(cli):
    path = Path("sigmf_late_capture/x.sigmf-meta")
    path.write_text(path.read_text().replace(": 16", ": 5000").replace(": 64", ": 5064"))
    assert gives_x(cli, path)


def test_an_extended_vcd(cli):
    cli("compare set extended_vcd/run.vcd", status=0)
    for wrong in "pL 6 0 <6", "pX 6 6 <6", "pT 0 0 <6":
        cli(
            f"compare set {edited('extended_vcd/run.vcd', lambda t, w=wrong: t.replace('pH 0 6 <6', w, 1))}",
            status=1,
        )


def test_an_extended_vcd_of_vectors(cli, y):
    text = "$scope module dut $end $var port 1 <0 clk $end $var port 1 <1 m_y_tvalid $end\n"
    text += "$var port [31:0] <2 m_y_tdata $end $upscope $end $enddefinitions $end\n#0 $dumpports pH 0 6 <1 $end\n"
    for n, (real, imaginary) in enumerate(y):
        levels = f"{imaginary & 0xFFFF:016b}{real & 0xFFFF:016b}".replace("0", "L").replace("1", "H")
        text += f"#{10 * n} pD 6 0 <0 p{levels} {'6' * 32} {'0' * 32} <2\n#{10 * n + 5} pU 0 6 <0\n"
    Path("run.evcd").write_text(f"{text}$vcdclose #1280 $end\n")
    cli("compare set run.evcd", status=0)


@pytest.mark.parametrize(("name", "bit"), [("in_ready.csv", "in_ready"), ("ila_qualified.csv", "busy")])
def test_a_bit_that_only_might_be_a_strobe_is_reported_and_drops_no_row(cli, name, bit):
    assert f"{bit} not taken as a valid" in cli(f"compare set {name}", status=0).out
    cli(f"export fft --preset small --input {name} -o own", status=0)
    assert Path("own/x.hex").read_text() == Path("set/y.hex").read_text()
    short = edited(name, lambda text: "".join(text.splitlines(True)[:-1]))
    assert "--valid" in cli(f"compare set {short}", status=1).out


@pytest.mark.parametrize(
    "header", ["out_valid,in_ready,re,im", "valid,s_axis_tready,re,im", "valid,en,re,im"]
)
def test_the_other_sides_ready_beside_a_valid(cli, y, header):
    cli(f"compare set {save(header, [(1, n // 5 % 2, *word) for n, word in enumerate(y)])}", status=0)


@pytest.mark.parametrize("header", ["out_valid,in_ready,re,im", "valid,ready,re,im"])
def test_a_ready_for_which_the_data_waits(cli, y, header):
    rows = [(1, ready, *word) for n, word in enumerate(y) for ready in [0] * (n % 3) + [1]]
    assert "--valid none" in cli(f"compare set {save(header, rows)}", status=0).out


def test_rows_in_the_right_order_with_other_addresses(cli, y):
    listing = "".join(f"@{n ^ 5:x} {im & 0xFFFF:04x}{re & 0xFFFF:04x}\n" for n, (re, im) in enumerate(y))
    Path("listing").write_text(listing)
    Path("pairs").write_text("".join(f"@{n ^ 5:x} {re} {im}\n" for n, (re, im) in enumerate(y)))
    for name in "addr_bitrev.csv", "listing", "pairs":
        assert "--row-order file" in cli(f"compare set {name}", status=1).out
        cli(f"compare set {name} --row-order file", status=0)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("place", [0, 2])
def test_a_quoted_field_with_line_breaks(cli, y, monkeypatch, delimiter, place):
    monkeypatch.setattr(table, "_BLOCK", 97)
    notes = np.resize(["two\nlines", "ok", 'see #3, "here"\r\n\r\n1,2,3\n// there', "fine"], len(y))
    header = "note,re,im" if place == 0 else "re,im,note"
    rows = [[*word[:place], note, *word[place:]] for note, word in zip(notes, y, strict=True)]
    cli(f"compare set {save(header, rows, delimiter=delimiter)}", status=0)
    rows[3][1] += 1
    assert "line 9 " in cli(f"compare set {save(header, rows, delimiter=delimiter)}", status=1).out


def test_a_stray_quote_swallows_no_row(cli, y):
    rows = [f"{re},{im}" for re, im in y]
    Path("dump").write_text("\n".join(['a 5" display', "re,im", *rows[:9], '# a,"b', *rows[9:], '# c"']))
    cli("compare set dump", status=0)
