"""Files laid out as real tools write them. Each holds the words of `y` in tool_files/set."""

import bz2
import gzip
import io
import json
import lzma
import re
import shutil
import subprocess
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf

from vectors.formats.text import read_toml

FILES = Path(__file__).parent / "tool_files"
Y = np.loadtxt(FILES / "set/y.csv", int, delimiter=",", skiprows=1)
ILA = "Sample in Buffer,Sample in Window,TRIGGER,"


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(FILES / "set", "set")


def packed(words):
    return [(im & 0xFFFF) << 16 | re & 0xFFFF for re, im in words.tolist()]


def lines(rows):
    return "".join(f"{row}\n" for row in rows)


def ila(names, radixes, rows):
    body = (f"{n},{n},{int(n == 2)},{row}" for n, row in enumerate(rows))
    return lines([ILA + names, "Radix - UNSIGNED,UNSIGNED,UNSIGNED," + radixes, *body])


def signaltap(names, rows):
    blank = ", ".join("X" for _ in names.split(","))
    body = (f"{n}, {row}, " for n, row in enumerate([blank, *rows]))
    return lines(["Groups:", "y = y[1], y[0]", "", "Data:", f"time unit: ns, {names}, ", *body])


def idling(words, on="1", off="0", noise=0x5A):
    return [row for word in packed(words) for row in (f"{word:08x},{on}", f"{word ^ noise:08x},{off}")]


def ccs(words, kind, code="9", form="{}"):
    cells = words[:, ::-1].astype("<i2").ravel().view(kind).tolist()
    return lines([f"1651 {code} 80000000 0 {len(cells):x}{' 5' * (code == '9')}", *map(form.format, cells)])


def listing(words, label, each=1, order=1, form="{:08x}"):
    cells = [form.format(word) for word in packed(words)]
    return lines([f"{label(at)} {' '.join(cells[at : at + each])}" for at in range(0, 16, each)][::order])


def intel_hex(words):
    records = [bytes([4, 0, at, 0]) + word.to_bytes(4) for at, word in enumerate(packed(words))]
    return lines(f":{(r + bytes([-sum(r) % 256])).hex().upper()}" for r in [*records[::-1], b"\0\0\0\1"])


def written(save, *values):
    stream = io.BytesIO()
    save(stream, *values)
    return stream.getvalue()


def archive(members, mode="w"):
    stream = io.BytesIO()
    if mode == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members.items():
                file.writestr(name, content)
    else:
        with tarfile.open(fileobj=stream, mode=mode) as file:
            for name, content in members.items():
                info = tarfile.TarInfo(name)
                info.size = len(content)
                file.addfile(info, io.BytesIO(content))
    return stream.getvalue()


def recording(data, datatype, captures=(), **fields):
    meta = {
        "global": {f"core:{k}": v for k, v in (fields | {"datatype": datatype}).items()},
        "captures": captures,
    }
    return {"r/r.sigmf-meta": json.dumps(meta).encode(), "r/r.sigmf-data": data}


def frames(words):
    return (words @ [1, 1j]).reshape(2, 8)


QUESTA = "// memory data file\n// format=mti addressradix={} dataradix={} version=1.0 wordsperline=4\n"
FORMS = {
    "ccs 16-bit hex": lambda w: ccs(w, "<u2", form="0x{:04X}"),
    "ccs five digits": lambda w: ccs(w, "<u2", "1", "0{:04X}"),
    "ccs 64-bit hex": lambda w: ccs(w, "<u8", form="{:016X}"),
    "ccs 16-bit signed": lambda w: ccs(w, "<i2"),
    "ccs 16-bit unsigned": lambda w: ccs(w, "<u2"),
    "ccs 32-bit integer": lambda w: ccs(w, "<i4", "2"),
    "ccs 8-bit binary": lambda w: ccs(w, "u1", form="{:08b}"),
    "ccs 8-bit signed --cell-bits 8": lambda w: ccs(w, "i1"),
    "ccs 16-bit integer --cell-bits 16": lambda w: ccs(w, "<i2", "2"),
    "ccs float --packing interleaved": lambda w: lines(["1651 4 0 0 20", *(w.ravel() / 4096)]),
    **{
        f"ila {name}": lambda w, name=name: ila(f"u/{name}", "HEX,HEX", idling(w))
        for name in (
            "m_axis_y_tdata[31:0],u/m_axis_y_tvalid_1",
            "dout[31:0],u/dout_vld[0:0]",
            "data_o[31:0],u/valid_o",
            "yData[31:0],u/yValid",
            "y[31:0],u/y_dv",
            "o_y[31:0],u/o_y_en",
            "y.data[31:0],u/y.valid",
        )
    },
    **{
        f"ila valid as {on}": lambda w, on=on, off=off: ila("y[31:0],y_valid", "HEX,HEX", idling(w, on, off))
        for on, off in (("1'b1", "1'b0"), ("-1", "0"), ("1.0", "0.0"), ("0x1", "0x0"), ("Active", "Inactive"))
    },
    "ila active low": lambda w: ila("y[31:0],y_valid_n", "HEX,HEX", idling(w, "0", "1")),
    "ila unnamed valid --valid go": lambda w: ila("y[31:0],go", "HEX,HEX", idling(w)),
    "ila other side's valid --valid ~s_y_tvalid": lambda w: ila(
        "m_y_tdata[31:0],s_y_tvalid", "HEX,HEX", idling(w, "0", "1")
    ),
    "ila both sides": lambda w: ila("data_o[31:0],valid_o,valid_i", "HEX,HEX,HEX", idling(w, "1,0", "0,1")),
    "ila unsigned word": lambda w: ila("y[31:0]", "UNSIGNED", packed(w)),
    "ila octal and binary": lambda w: ila(
        "y_i[15:0],y_q[15:0]", "OCTAL,BINARY", (f"{a:o},{b:016b}" for a, b in w & 0xFFFF)
    ),
    "ila narrow probes": lambda w: ila(
        "y_re[13:0],y_im[13:0]", "HEX,UNSIGNED", (f"{a:04x},{b}" for a, b in w & 0x3FFF)
    ),
    "ila slices": lambda w: ila("y_1[31:16],y[15:0]", "SIGNED,HEX", (f"{b},{a & 0xFFFF:04x}" for a, b in w)),
    "ila archive": lambda w: archive(
        {"waveform.csv": ila("y[31:0],y_valid", "HEX,HEX", idling(w)), "a.wcfg": ""}, "zip"
    ),
    "signaltap bits": lambda w: signaltap(
        ", ".join(f"top:t|y[{b}]" for b in range(32)), (", ".join(f"{word:032b}"[::-1]) for word in packed(w))
    ),
    "signaltap bus and bits": lambda w: signaltap(
        "y[31..0], y[0]", (f"{word:08X}h, {word & 1}" for word in packed(w))
    ),
    "signaltap clock": lambda w: signaltap("y[31..0], clk", idling(w, noise=0)),
    "signaltap own radixes": lambda w: signaltap(
        "y_re[15..0], y_im[15..0]", (f"{a}, {b & 0xFFFF:04X}" for a, b in w)
    ),
    "signaltap gap": lambda w: signaltap(
        "y[31..0], y_valid", [*idling(w[:5]), "XXXXXXXX, X", *idling(w[5:])]
    ),
    "addresses reversed": lambda w: listing(w, "@{:04x}".format, 2, -1),
    "addresses from a base": lambda w: listing(w, lambda at: f"@{at + 256:x}\n", 4),
    "addresses in decimal": lambda w: listing(w, "{:4}:".format),
    "addresses in bytes": lambda w: listing(
        w, lambda at: f"0x{0x8000 + 4 * at:x} <y+{4 * at}>:", 4, form="0x{:08x}"
    ),
    "lines reversed": lambda w: listing(w, "{:x}:".format, 4, -1),
    "questa downto": lambda w: QUESTA.format("h", "h") + listing(w[::-1], lambda at: f"{15 - at:x}:", 4),
    "questa binary": lambda w: QUESTA.format("d", "s") + listing(w, "{}:".format, 4, form="{:032b}"),
    "questa unsigned": lambda w: QUESTA.format("d", "u") + listing(w, "{}:".format, 4, form="{}"),
    "mif in any order": lambda w: (
        f"DEPTH=16;\nCONTENT BEGIN\n[0..F]:0;\n{listing(w, '{:X} :'.format, 1, -1, '{:X};')}END;"
    ),
    "intel hex": intel_hex,
    "an address for each pair": lambda w: lines(f"@{n:x} {a} {b}" for n, (a, b) in enumerate(w)),
    "unnamed valid --valid go": lambda w: lines(["data,go", *idling(w, noise=0)]),
    "a model's own output": lambda w: lines(
        ["t,ref_re,ref_im", *(f"{n},{a},{b}" for n, (a, b) in enumerate(w))]
    ),
    "a bit that is no valid": lambda w: lines(["re,im,pilot", *(f"{a},{b},{a & 1}" for a, b in w)]),
    "ila buffered active low": lambda w: ila("y[31:0],y_valid_n_OBUF", "HEX,HEX", idling(w, "0", "1")),
    "ila invalid --valid ~y_invalid": lambda w: ila("y[31:0],y_invalid", "HEX,HEX", idling(w, "0", "1")),
    "ila done --valid y_done": lambda w: ila("y[31:0],y_done", "HEX,HEX", idling(w)),
    "ila late strobe --valid go": lambda w: ila("y[31:0],go", "HEX,HEX", ["0,0"] * 512 + idling(w)),
    "ila valid of two bits": lambda w: ila("y[31:0],y_valid[1:0]", "HEX,HEX", idling(w)),
    "ila stalls --valid y_valid,~stall": lambda w: ila(
        "y[31:0],y_valid,stall", "HEX,HEX,HEX", idling(w, "1,1", "1,0", noise=0)
    ),
    "signaltap group's radix": lambda w: (
        "Groups:\ny_re[15..0] =, y_re[0],  signed dec\n"
        + signaltap("y_re[15..0], y_im[15..0]", (f"{a}, {b}" for a, b in w))
    ),
    "questa downto for readmemh": lambda w: (
        QUESTA.format("h", "h") + listing(w[::-1], lambda at: f"@{15 - at:x}", 4)
    ),
    "a column of addresses": lambda w: lines(
        ["address,re,im", *(f"{n},{w[n, 0]},{w[n, 1]}" for n in np.arange(16) * 5 % 16)]
    ),
    "bytes --cell-bits 8": lambda w: f"@0\n{w.astype('<i2').tobytes().hex(' ')}\n",
    "two words to a cell --cell-bits 64": lambda w: lines(
        map("{:016x}".format, w.astype("<i2").ravel().view("<u8"))
    ),
    "mat version 4": lambda w: written(partial(scipy.io.savemat, format="4"), {"y": frames(w).T}),
    "beside the expected": lambda w: lines(
        ["data_expected,data", *map("{:08x},{:08x}".format, packed(Y), packed(w))]
    ),
    "wav of 32 bits": lambda w: written(scipy.io.wavfile.write, 48000, (w << 16).astype("i4")),
    "quoted pairs": lambda w: lines(f'"({a}, {b})"' for a, b in w),
    "quoted for a spreadsheet": lambda w: lines(f'="{word:08X}"' for word in packed(w)),
    "quoted words --frames-in rows": lambda w: lines(
        f'"{a:08x}";"{b:08x}"' for a, b in np.reshape(packed(w), (8, 2))
    ),
    "quoted header": lambda w: lines(
        ['"Real part" "Imaginary part"', *(f'"{n}" "{a}" "{b}"' for n, (a, b) in enumerate(w))]
    ),
    "commented header": lambda w: lines(["# Q,I", *(f"{b},{a}" for a, b in w)]),
    "an index --column 2": lambda w: lines(f"{n} {word:08x}" for n, word in enumerate(packed(w))),
    "pandas --column 2,3": lambda w: lines([",0,1", *(f"{n},{a},{b}" for n, (a, b) in enumerate(w))]),
    "frames in rows": lambda w: written(np.savetxt, frames(w)),
    "named frames --frames-in columns": lambda w: lines(["f0,f1", *(f"{a},{b}" for a, b in frames(w).T)]),
    "mat in columns": lambda w: written(scipy.io.savemat, {"y": frames(w).T}),
    "mat planes": lambda w: written(scipy.io.savemat, {"im": w[:, 1], "re": w[:, 0]}),
    "mat named planes --column a,b": lambda w: written(scipy.io.savemat, {"a": w[:, 0], "b": w[:, 1]}),
    "npz": lambda w: written(np.savez_compressed, frames(w)),
    "wav of floats": lambda w: written(scipy.io.wavfile.write, 48000, (w / 4096).astype("f4")),
    "wav channels --column 3,1": lambda w: written(
        scipy.io.wavfile.write, 48000, w[:, [1, 1, 0]].astype("i2")
    ),
    "gzip": lambda w: gzip.compress(listing(w, "@{:x}".format).encode()),
    "xz of bzip2": lambda w: lzma.compress(bz2.compress(ccs(w, "<i2").encode())),
    "sigmf cu16": lambda w: archive(recording((w + 32768).astype(">u2").tobytes(), "cu16_be")),
    "sigmf cu32": lambda w: archive(recording((w + 2**31).astype("<u4").tobytes(), "cu32_le"), "w:gz"),
    "sigmf cf64": lambda w: archive(recording((w / 4096).astype(">f8").tobytes(), "cf64_be"), "zip"),
    "sigmf channels --column 2": lambda w: archive(
        recording(np.hstack([0 * w, w]).astype("<i2").tobytes(), "ci16_le", num_channels=2), "w:xz"
    ),
    "sigmf headers": lambda w: archive(
        recording(
            b"abc" + w[:5].astype("<i2").tobytes() + b"d" + w[5:].astype("<i2").tobytes() + b"ef",
            "ci16_le",
            [
                {"core:sample_start": 0, "core:header_bytes": 3},
                {"core:sample_start": 5, "core:header_bytes": 1},
            ],
            trailing_bytes=2,
        )
    ),
}


def save(content, name="dump"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def first_wrong(cli, arguments):
    mismatch = cli(f"compare set {arguments} --json", status=1).json["signals"][0]
    assert mismatch["mismatches"] == 1
    return mismatch["first_mismatch"]["frame"], mismatch["first_mismatch"]["index"]


def exported(cli, arguments):
    result = cli(
        f"export fft --set n=8 --set prefix=1 --set taps=1 --input {arguments} -o own --force --json",
        status=0,
    )
    assert result.json["read_as"]["x"]
    return Path("own/x.hex").read_text()


@pytest.mark.parametrize("form", FORMS)
def test_a_form_passes_or_names_its_option_and_fails_at_a_changed_word(cli, form):
    option = "".join(form.partition(" --")[1:])
    save(FORMS[form](Y))
    if option:
        cli("compare set dump").refused(option.split()[0])
    assert "read dump as" in cli(f"compare set dump {option}", status=0).out
    assert exported(cli, f"dump {option}") == (FILES / "set/y.hex").read_text()
    wrong = Y.copy()
    wrong[11, 0] += 1
    assert first_wrong(cli, f"{save(FORMS[form](wrong))} {option}") == (1, 3)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "account"),
    [
        ("ccs_8bit.dat", b"\n1B", b"\n1C", "8-bit hex"),
        ("ccs_length0.dat", b"FA1B", b"FA1C", "32-bit hex"),
        ("ila_valid_suffix.csv", b"fa1b", b"fa1c", "y_valid_OBUF is 1.*16 idle rows dropped"),
        ("ila_unsigned.csv", b"64027", b"64028", "unsigned"),
        ("ila_mixed_radix.csv", b"0fd5", b"0fd6", "decimal and hex"),
        ("signaltap.csv", b"FA1B", b"FA1C", "1 X row dropped"),
        ("questa_4.mem", b"fa1b", b"fa1c", "word addresses"),
        ("address_each_line.hex", b"fa1b", b"fa1c", "word addresses"),
        ("frames_in_columns.csv --frames-in columns", b"1509", b"1508", "column by column"),
        ("iq.wav", b"\x1b\xfa", b"\x1c\xfa", "WAV"),
        ("dump.vcd", b"b1111110101011111101000011011 ", b"b1111110101011111101000011100 ", "every 10 ns"),
        ("octave_row.txt", b"1509", b"1508", "Octave"),
        ("octave_text.mat", b"1509", b"1508", "Octave"),
    ],
)
def test_the_reported_files(cli, name, right, wrong, account):
    content = (FILES / name.split()[0]).read_bytes()
    save(content, name.split()[0])
    assert re.search(account, cli(f"compare set y={name} --json", status=0).json["signals"][0]["read_as"])
    assert exported(cli, name) == (FILES / "set/y.hex").read_text()
    save(content.replace(right, wrong), name.split()[0])
    assert first_wrong(cli, name) == (1, 3)


def test_parts_in_columns_or_rows(cli):
    for matrix in Y.T, np.hstack([Y[:8], Y[8:]]), Y.reshape(2, 16).T:
        np.savetxt("dump", matrix, "%d")
        cli("compare set dump --frames-in columns --packing interleaved", status=0)


def test_two_frames_of_packed_decimals_are_not_taken_for_i_and_q(cli):
    for write in np.save, partial(np.savetxt, fmt="%d"):
        save(written(write, np.reshape(packed(Y), (2, 8)).T))
        cli("compare set dump").refused("--packing packed, and --frames-in")
        cli("compare set dump --packing packed --frames-in columns", status=0)


def test_a_ccs_header_outweighs_a_radix_that_is_meant_for_another_file(cli):
    cli(f"compare set {save(ccs(Y, '<u4', '1', '0x{:08X}'))} --radix dec", status=0)


def test_unsigned_parts_of_a_signal_with_no_fraction_bits(cli):
    cli("export fft --preset small --set formats.y.frac=0 --format csv -o whole", status=0)
    words = np.loadtxt("whole/y.csv", int, delimiter=",", skiprows=1)
    assert words.min() < 0
    np.savetxt("dump", words & 0xFFFF, "%d")
    cli("compare whole dump --radix dec", status=0)


def test_a_strobe_in_a_table_with_no_header(cli):
    cli(f"compare set {save(lines(idling(Y, noise=0)))} --column 1").refused("has column 2.*--valid")
    cli("compare set dump --column 1 --valid 2", status=0)


def test_sigroks_line_ahead_of_a_vcd(cli):
    cli(f"compare set {save(lines(['META samplerate: 100', (FILES / 'dump.vcd').read_text()]))}", status=0)


def test_the_expected_words_are_never_taken_for_the_designs(cli):
    cli(f"compare set {save(lines(['y_ref,result', *(f'{word:08x},0' for word in packed(Y))]))}").refused(
        "--column"
    )
    save(ila("u_golden/y[31:0],u_dut/result[31:0]", "HEX,HEX", (f"{word:08x},0" for word in packed(Y))))
    assert "as ILA export; data from line 3; u_dut/result" in cli("compare set dump", status=1).out


def test_content_comes_before_the_suffix_and_no_option_makes_a_header_samples(cli):
    for name in "iq.wav", "questa_4.mem", "ccs_8bit.dat":
        cli(f"compare set {shutil.copy(FILES / name, 'dump.ci16')}", status=0)
        cli("compare set dump.ci16 --input-format int16").refused("not bare int16")
    refusal = cli(f"compare set {save(b'%cHDF%c%c' % (0x89, 13, 10) + bytes(58))} --input-format int16")
    refusal.refused("HDF5")


def test_an_unsigned_dump_is_read_but_an_unsigned_recording_is_in_doubt(cli):
    save(lines(f"{a} {b}" for a, b in Y & 0xFFFF))
    assert "two's complement" in cli("compare set dump", status=0).out
    assert exported(cli, "dump --radix unsigned") == (FILES / "set/y.hex").read_text()
    cli("export fft --set n=8 --set prefix=1 --set taps=1 --input dump -o own --force").refused(
        "--radix unsigned"
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (listing(Y, "@{:x}".format).replace("@5", "@4"), "second word at @4"),
        (listing(Y, lambda at: f"{2 * at:x}:"), "jumps to 2"),
        (intel_hex(Y).replace("FA1B", "FA1C"), "checksum"),
        (ccs(Y, "u1", form="{:02X}")[:-3], "header says 64"),
        (written(scipy.io.savemat, {"y": np.ones((8, 8), complex)}), "--frames-in"),
        (
            ila("data_o[31:0],valid_o,ready_o,ready_i", "HEX,HEX,HEX,HEX", idling(Y, "1,1,1", "1,1,0")),
            "--valid",
        ),
        (lines(f"# {word:08x}" for word in packed(Y)), "only comments"),
        ("# name: y\n# type: matrix\n# rows: 99999999999\n# columns: 2\n1 2\n", "not what its header says"),
        (archive(recording(b"", "ci16_le", dataset="../set/y.hex")), "outside its own folder"),
        (written(scipy.io.wavfile.write, 8000, Y.astype("i2"))[:40] + bytes(68), "never closed"),
        (listing(Y, "{:x}:".format, 4).replace("\n", " ..z.\n"), "bytes as text"),
        (archive({"a.txt": b"1", "b.txt": b"2"}), "holds a.txt, b.txt"),
        (archive(recording(b"12345", "ci16_le")), "dump/r.sigmf-data does not end on a whole sample"),
        (gzip.compress(bytes(1 << 27), 9), "over 200 times"),
    ],
    ids=range(14),
)
def test_a_file_that_cannot_be_trusted_is_refused(cli, content, cause):
    cli(f"compare set {save(content)}").refused(cause)


def test_an_archive_writes_nothing_outside_its_scratch_folder(cli, tmp_path, monkeypatch):
    (scratch := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    members = {"../../../y.hex": (FILES / "set/y.hex").read_bytes(), str(tmp_path / "stray"): b"1"}
    for mode in "w", "zip":
        cli(f"compare set {save(archive(members, mode))}", status=0)
    assert {path.name for path in tmp_path.iterdir()} == {"a", "set", "dump"}
    assert list((tmp_path / "a").rglob("*")) == [scratch]


def test_an_archive_by_the_sigmf_package(cli):
    sigmf.fromarray((Y @ [1, 1j] / 4096).astype("c8")).archive("made.sigmf")
    cli("compare set made.sigmf", status=0)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_files_by_octave_itself(cli):
    script = """w = dlmread('set/y.csv', ',', 1, 0); y = complex(w(:, 1), w(:, 2)); note = 'run 5';
        save column y note; dlmwrite('written', y); y = reshape(y, 8, 2); save matrix y; save -v7 mat y;
        save -zip zipped y; y = single(reshape(y, 8, 1, 2)) / 4096; save cube y; y = int16(w); save words y"""
    subprocess.run(["octave-cli", "--eval", script], check=True, capture_output=True)
    for name in "column", "written", "matrix", "mat", "zipped", "cube", "words":
        cli(f"compare set {name}", status=0)


@pytest.mark.parametrize(
    ("encoding", "remark"),
    [
        ("shift_jis", "設定、チャネル表"),
        ("euc_jp", "設定"),
        ("iso2022_jp", "設定"),
        ("gbk", "信道设置"),
        ("big5", "許功蓋"),
        ("euc_kr", "채널 설정"),
        ("cp1251", "Настройки канала"),
        ("koi8_r", "канал"),
        ("cp437", "Größe über"),
        ("cp1250", "Příliš žluťoučký"),
        ("mac_roman", "réglé à 5 µs"),
        ("utf-32-be", "设置"),
        ("utf-16-le", "信道设置" * 3),
    ],
)
def test_a_comment_in_any_code_page(cli, encoding, remark):
    assert read_toml(Path(save(f"# {remark}\nsnr_db = 25 # {remark}\nn = 8\n".encode(encoding)))) == {
        "snr_db": 25,
        "n": 8,
    }
    save(lines(f"{word:08x} // {remark}" for word in packed(Y)).encode(encoding))
    cli("compare set dump", status=0)


def test_the_reported_config():
    assert read_toml(FILES / "shift_jis.toml") == {"snr_db": 25}
