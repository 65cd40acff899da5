"""What a release promises, read through its public names alone, so that this file runs on any release.

With a release installed, `python record.py FOLDER` writes its surface and its digests.
"""

import dataclasses
import hashlib
import inspect
import json
import subprocess
import sys
import tempfile
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import numpy as np

import ofdmfx
import ofdmfx.cli

MODULES = ["ofdmfx", "ofdmfx.kernels", "cocotb_tb", "cocotb_tb.c64x"]
SHOWN = {
    "cocotb_tb.runner": ["regress_assembly"],
    "fixedpoint": ["Datapath", "Fixed", "WordsByName"],
    "fixedpoint.kernels.elementwise.arithmetic": ["multiply"],
    "fixedpoint.kernels.products.inner": ["energy"],
    "golden.equalizers.dense_filter": ["averaged"],
    "golden.estimators.model_reduction": ["design", "error_bound", "time_basis"],
    "golden.estimators.tile_linear": ["mean_squared_error"],
    "golden.link.sinr": ["bit_rate", "ici_covariance"],
    "golden.plumbing.arrays": ["Array", "Arrays", "State"],
    "ofdmfx.studies.claims.eldar": ["errors"],
    "ofdmfx.studies.measure": ["measure"],
    "vectors.blocks.al_naffouri.link": ["BandConfig", "EqualizerLink"],
    "vectors.blocks.interface": ["LinkedBlock", "Signal", "Table", "linked"],
}
"""The names outside any `__all__` that a manual has shown."""
CHAINS = ["model-reduction+fir-mmse", "marker-ls+ici-filter", "tile-linear+one-tap", "pic-ddce+sdma-mmse"]
ARITHMETIC = [
    {"word_bits": 11, "rounding": "floor", "overflow": "wrap"},
    {"word_bits": 20, "rounding": "half-even", "sum_bits": 40},
]
PACKET = Path(__file__).parents[1] / "vectors/readers/tool_files/packet_i_high.txt"
ASSEMBLY = Path(__file__).parents[2] / "examples/c64x/ls_interp.asm"
JSON_COMMANDS = [
    "list",
    "show model-reduction --preset small",
    "export fft --preset small --frames 2 -o set",
    "export fft --preset small --frames 2 -o same",
    "export fft --preset small --frames 2 --seed 2 -o other",
    "verify set",
    "compare set y=same/y.hex",
    "compare set y=other/y.hex",
    "regress set --sim icarus --no-stalls",
    "regress set --target c",
    "regress set --target c64x --profile --clock-mhz 1000 --budget-us 100",
    "regress fft --preset small --target c --sqnr 40 --max-loss-db 1",
    "compare set y=other/y.hex --sqnr 40",
    "sweep one-tap --preset small --snr 10 --frames 8",
    "stages fft --preset small --frames 2",
    "size fft --preset small --frames 8 --max-loss-db 1",
    "cost model-reduction --preset small --frames 2",
    "reproduce stamoulis",
    "wifi PACKET --half-order real-high",
    "report fft --preset small --skip regress --skip claims -o page.html",
]


def arguments(function):
    """Each parameter as [name, kind, default]. One with no default has no third entry."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [_plain(p.default)])
        for p in inspect.signature(function).parameters.values()
    ]


def _plain(value):
    return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "..."


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.split(".")[0] not in ("builtins", "pydantic")]
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    for name in sorted(n for n in names if not n.startswith(("_", "model_"))):
        member = inspect.getattr_static(kind, name, None)
        is_method = callable(getattr(kind, name, None)) and not isinstance(member, property | cached_property)
        yield name, arguments(getattr(kind, name)) if is_method else None


def names():
    """The arguments of every public function, class and method, and None for every attribute."""
    found = {}
    for module, exported in ({name: import_module(name).__all__ for name in MODULES} | SHOWN).items():
        for name in exported:
            value, path = getattr(import_module(module), name), f"{module}.{name}"
            has_arguments = inspect.isroutine(value) or dataclasses.is_dataclass(value)
            found[path] = arguments(value) if has_arguments else None
            if isinstance(value, type):
                found |= {f"{path}.{member}": taken for member, taken in _members(value)}
                if inspect.isfunction(vars(value).get("__init__")):
                    found[path] = arguments(value)
    return found


def flags():
    """How each flag and argument of each command is given."""
    context, found = click.Context(ofdmfx.cli.cli), {}
    commands = {
        name: ofdmfx.cli.cli.get_command(context, name) for name in ofdmfx.cli.cli.list_commands(context)
    }
    commands["cocotb_tb.mutation"] = import_module("cocotb_tb.mutation.__main__").main
    for name, command in commands.items():
        parameters = command.params
        places = [p for p in parameters if isinstance(p, click.Argument)]
        for p in parameters:
            for spelling in [f"#{places.index(p)}"] if p in places else p.opts + p.secondary_opts:
                found[f"{name} {spelling}"] = {
                    "takes_value": not getattr(p, "is_flag", False),
                    "repeats": p.multiple or p.nargs == -1,
                    "required": p.required,
                    "choices": list(getattr(p.type, "choices", ())),
                }
    return found


def presets():
    """The settings of every block's defaults, and what each of its presets changes."""
    found = {}
    for name in ofdmfx.blocks():
        paper = ofdmfx.block(name)
        found[f"{name} paper"] = defaults = paper.settings()
        for preset, given in paper.presets.items():
            settings = type(paper)(given).settings()
            found[f"{name} {preset}"] = {k: v for k, v in settings.items() if v != defaults[k]}
    return found


def keywords(name):
    """The words that each of a block's own settings takes."""
    block = ofdmfx.block(name, "small")
    return {
        key: [False, True] if field.annotation is bool else list(get_args(field.annotation))
        for key, field in block.config_type.model_fields.items()
        if key not in ofdmfx.Config.model_fields
        and (field.annotation is bool or get_origin(field.annotation) is Literal)
    }


def key_paths(value, path=""):
    """Every key of a JSON document, with those that lead to it."""
    if isinstance(value, dict):
        return {found for k, v in value.items() for found in {f"{path}/{k}", *key_paths(v, f"{path}/{k}")}}
    return {found for v in value for found in key_paths(v, f"{path}[]")} if isinstance(value, list) else set()


def json_keys():
    """The keys that each command prints, and those of a manifest."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for line in JSON_COMMANDS:
            command = [sys.executable, "-m", "ofdmfx", *line.replace("PACKET", str(PACKET)).split(), "--json"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode < 2, (line, done.stderr)
            found[line] = sorted(key_paths(json.loads(done.stdout)))
        found["manifest"] = sorted(key_paths(json.loads(Path(folder, "set/manifest.json").read_text())))
    return found


def assembly_attributes():
    """What can be read from the answer of `regress_assembly`, and from a call of `c64x.run`."""
    from cocotb_tb import c64x
    from cocotb_tb.runner import regress_assembly

    with tempfile.TemporaryDirectory() as folder:
        stored = ofdmfx.export(ofdmfx.block("ls-interp"), f"{folder}/set", frames=1)
        answers = {"regress_assembly": regress_assembly(stored, ASSEMBLY.read_text())}
    answers["run"] = c64x.run(" .global nothing\nnothing: BNOP B3, 5", "nothing")
    return {call: [name for name in dir(answer) if name[0] != "_"] for call, answer in answers.items()}


def digest(name, preset, settings):
    """Hash the tables, and every stage's words and overflows on the channel and on full-scale noise."""
    block = ofdmfx.block(name, preset, **settings)
    channel, rng = block.quantize(block.stimulus(3, seed=1).inputs), np.random.default_rng(1)
    loud = {
        key: ofdmfx.Fixed.from_raw(
            rng.integers(words.format.low, words.format.high + 1, words.raw.shape),
            words.format,
            complex=words.complex,
        )
        for key, words in channel.items()
    }
    runs = [block.bittrue(channel), block.bittrue(loud)]
    total = hashlib.sha256(repr([sorted(run.overflows.items()) for run in runs]).encode())
    for signals in block.tables, channel, *(run.stages | run.outputs for run in runs):
        for key, words in sorted(signals.items()):
            total.update(f"{key} {words.format} {words.shape}".encode() + words.raw.astype("<i8").tobytes())
    return total.hexdigest()[:16]


def sign_off_digest(name):
    """Hash the hex files of a sign-off set, whose corner frames come from a search."""
    with tempfile.TemporaryDirectory() as folder:
        stored = ofdmfx.export(ofdmfx.block(name, "small"), f"{folder}/set", stimulus="mixed", stages=True)
        files = sorted(stored.folder.glob("*.hex"))
        return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


def words():
    """Digests as [preset, settings, digest]: each preset, each keyword, and other arithmetic."""
    found = {name: [["small", {}, digest(name, "small", {})]] for name in CHAINS}
    for name in ofdmfx.blocks():
        small = ofdmfx.block(name, "small")
        others = [{k: v} for k, taken in keywords(name).items() for v in taken if v != small.settings()[k]]
        cases = [(preset, {}) for preset in ["paper", *small.presets]]
        found[name] = []
        for preset, settings in cases + [("small", settings) for settings in others + ARITHMETIC]:
            try:
                found[name].append([preset, settings, digest(name, preset, settings)])
            except ofdmfx.InputError as refusal:
                print(f"{name} {settings}: {refusal}")
    return found


def _lines(document, depth):
    """JSON with a line for each entry, down to a depth."""
    if not depth:
        return json.dumps(document)
    entries = (f"{json.dumps(key)}: {_lines(value, depth - 1)}" for key, value in document.items())
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    surface = {"names": names(), "flags": flags(), "presets": presets(), "json": json_keys()}
    surface["keywords"] = {name: keywords(name) for name in ofdmfx.blocks()}
    surface["attributes"] = assembly_attributes()
    (folder / "surface.json").write_text(_lines(surface, 2) + "\n")
    (folder / "words.json").write_text(_lines(words(), 1) + "\n")
    sets = {name: sign_off_digest(name) for name in ofdmfx.blocks()}
    (folder / "sets.json").write_text(_lines(sets, 1) + "\n")
