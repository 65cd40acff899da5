"""Files as people have them give the same words as a clean one, or a message that names the option."""

import io

import numpy as np
import pytest
import scipy.io

from golden.plumbing.errors import InputError
from vectors.formats.layout import Layout
from vectors.readers import table
from vectors.readers.pieces import Hints, UnknownBits
from vectors.readers.signal import read_signal

LAYOUT = Layout("y", "input", 16, 12, True, (3,), 1)
WORDS = [[2048, -1024], [-6144, 256], [171, 0]]
VALUES = np.array(WORDS) @ [1, 1j] / 4096
HEX = "fc000800\n0100e800\n000000ab\n"
REAL = "0.5,-0.25\n-1.5,0.0625\n0.041748046875,0\n"
ILA = """Sample in Buffer,TRIGGER,dut/s_y_tdata[31:0],dut/s_y_tvalid,dut/s_y_tready,dut/m_x_tvalid
Radix - UNSIGNED,UNSIGNED,HEX,HEX,HEX,HEX
0,1,xxxxxxxx,0,1,0
1,0,fc000800,1,0,0
2,0,fc000800,1,1,0
3,0,0100e800,1,1,1
4,0,000000ab,1,1,0
"""
TEXTS = {
    "hex": HEX,
    "upper case with 0x": "0XFC000800\n0X0100E800\n0X000000AB\n",
    "writememh": "// 0x00000000\nfc000800\n\n@1\n0100_e800 /* two\nlines */ // second\nab",
    "several on a line": "fc000800 0100e800\n000000ab\n",
    "verilog literals": "32'hfc000800,\n32'h0100e800,\n32'h000000ab\n",
    "title": "Dump of run 5\n" + HEX,
    "hex parts": "0800 fc00\ne800 0100\n00ab 0000\n",
    "sign-extended parts": "800,fffffc00\nffffe800,100\nab,0\n",
    "interleaved hex": "0800\nfc00\ne800\n0100\n00ab\n0000\n",
    "binary": "".join(f"{int(word, 16):032b}\n" for word in HEX.split()),
    "decimal words": "2048 -1024\n-6144 256\n171 0\n",
    "words as floats": "2.048e+03 -1.024e+03\n-6.144e+03 2.56e+02\n1.71e+02 0.0e+00\n",
    "signed packed": "-67106816\n16836608\n171\n",
    "real": REAL,
    "title and header": "Capture 7, 21 December\n\nI,Q\n" + REAL + ",\n",
    "q first": "n;Q;I\n0;-1024;2048\n1;256;-6144\n2;0;171\n",
    "tabs": "# comment\n% another\n" + REAL.replace(",", "\t"),
    "decimal commas": "sep=;\nre;im\n" + REAL.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": REAL.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '"0,5","-0,25"\n"-1,5","0,0625"\n"0,041748046875","0"\n',
    "matlab": "   0.5000 - 0.2500i\n  -1.5000 + 0.0625i\n   0.041748046875 + 0.0000i\n",
    "matlab row": "0.5-0.25i,-1.5+0.0625i,0.041748046875+0i\n",
    "numpy": " (5e-01-2.5e-01j)\n (-1.5+6.25e-02j)\n (0.041748046875+0j)\n",
    "pairs": "(0.5,-0.25)\n(-1.5,0.0625)\n(0.041748046875,0)\n",
    "logic analyser": ILA,
    "coe": "; note\nMEMORY_INITIALIZATION_RADIX = 16;\nmemory_initialization_vector = FC000800,\n0100E800 AB\n;",
    "mif": "% a\nb %\nDEPTH=3;WIDTH=32;\nDATA_RADIX=HEX;\nCONTENT\nBEGIN\n0:FC000800 100E800; -- two\n[2..2]:AB;\nEND;",
    "dat": "1651 9 80000000 0 3 1\n0x0800FC00\n0xE8000100\n0x00AB0000\n",
}


def read(folder, content, name="dump.txt", layout=LAYOUT, **hints):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    pieces = read_signal(folder / name, layout, Hints(**hints))
    return [row for p in pieces for row in (p.parts * (4096 if p.meaning == "real" else 1)).tolist()]


def saved(array, save=np.save):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize("form", TEXTS)
def test_text_in_any_encoding_and_line_ending(tmp_path, form, monkeypatch):
    text = TEXTS[form]
    for encoding in "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be":
        for changed in text, text.replace("\n", "\r\n"), text.rstrip("\n"):
            assert read(tmp_path, changed.encode(encoding)) == WORDS
    monkeypatch.setattr(table, "_BLOCK", 5)
    assert read(tmp_path, text) == WORDS


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("y.ci16", np.array(WORDS, "<i2").tobytes()),
        ("y.cf32", VALUES.astype("c8").tobytes()),
        ("y.npy", saved(VALUES[None])),
        ("y.npy", saved(np.asfortranarray(np.array(WORDS, ">i4")))),
        ("y.npy", saved(VALUES * 4096)),
        ("no-suffix", saved(VALUES)),
        ("y.mat", saved({"rx": VALUES[:, None]}, scipy.io.savemat)),
    ],
    ids=range(7),
)
def test_binary_files(tmp_path, name, content):
    assert read(tmp_path, content, name) == WORDS


@pytest.mark.parametrize(
    ("content", "option", "hints", "words"),
    [
        ("10,20\n1e2,0\n", "--radix", {"radix": "hex"}, [[16, 32], [482, 0]]),
        ("1,-1\n-1,1\n", "--values", {"values": "real"}, [[4096, -4096], [-4096, 4096]]),
        ("1,-1\n-1,1\n", "--values", {"values": "words"}, [[1, -1], [-1, 1]]),
        ("0.5\n0.25\n", "--packing", {"packing": "interleaved"}, [[2048, 1024]]),
        ("t,a,b\n0,100,-200\n", "--column", {"column": ("b", "2")}, [[-200, 100]]),
        (
            "time,level\n0,-200\n1,300\n",
            "--column",
            {"column": ("2",), "packing": "interleaved"},
            [[-200, 300]],
        ),
        ("y,a_valid\nffff0001,1\nffff0002,0\n", "--valid", {"valid": ("a_valid",)}, [[1, -1]]),
        (b"\x01\x00\xff\xff", "--input-format", {"input_format": "int16"}, [[1, -1]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, option, hints, words):
    with pytest.raises(InputError, match=option):
        read(tmp_path, content)
    assert read(tmp_path, content, **hints) == words


def test_words_with_no_padding(tmp_path):
    layout = Layout("y", "output", 13, 9, True, (1,), 1)
    assert read(tmp_path, f"{0x1FFF << 13 | 5:07x}\n", layout=layout, unpadded=True) == [[5, -1]]
    assert read(tmp_path, "0005 1fff\n", layout=layout) == [[5, 8191]]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "0.5,0.1\n0.5,NaN\n", "line 2 is NaN"),
        ("a.csv", "0.5,0.1\n0.5\n0.1,0.1\n0.1,0.1\n", "line 2 has 1 cells"),
        ("a.csv", "re,im\n100,(200)\n-3,4\n", "line 2"),
        ("a.csv", "0.5,0.1\n#N/A,0.1\n", "line 2"),
        ("a.txt", "   1.0e+03 *\n\n 1.2 + 0.5i\n", "display scale"),
        ("a.hex", "12g45678\n" + HEX, "line 1"),
        ("a.hex", HEX + "1fc000800\n", "line 4"),
        ("a.hex", HEX + "@10\n" + HEX, "jumps"),
        ("a.coe", "memory_initialization_radix=16;\nmemory_initialization_vector=\n1,\n2", "cut short"),
        ("a.mif", "DEPTH=3;\nCONTENT BEGIN\n0:1;\nEND;", "DEPTH is 3"),
        ("a.dat", "1651 1 0 0 10\n0x1\n", "header says 16"),
        ("a.ci16", b"\0" * 6, "not whole samples"),
        ("a.npy", saved(np.zeros((4, 5), complex)), "transpose"),
        ("a.npy", saved(np.array([{}])), "not a .npy array of numbers"),
        ("a.npy", saved(VALUES)[:-4], "not a .npy array"),
        ("a.mat", b"MATLAB 7.3" + b"\0" * 200, "-v7"),
        ("a.mat", saved({"y": VALUES * 4096, "y_frac": 9}, scipy.io.savemat), "9 fraction bits"),
        ("a.sigmf-meta", "{}", "not SigMF"),
        ("a.h", "#include <stdint.h>\n", "source code"),
    ],
    ids=range(19),
)
def test_a_broken_file_is_refused_with_its_place(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, name)


@pytest.mark.parametrize(
    "content", ["xxxxxxxx\n" + HEX, HEX + "0000zZ00\n", ILA.replace("0100e800,1", "0100e800,x")]
)
def test_unknown_bits_are_never_skipped(tmp_path, content):
    with pytest.raises(UnknownBits):
        read(tmp_path, content)
