"""`regress`."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from golden.plumbing.errors import InputError
from ofdmfx.cli import options
from ofdmfx.cli.c64x import c64x_options, for_c64x, show_profile
from ofdmfx.cli.design import Dut, design_options
from ofdmfx.cli.limits import limit_options
from ofdmfx.cli.options import PATH, POSITIVE
from ofdmfx.cli.output import kept, note, say, show_json, show_lines
from ofdmfx.cli.settings import Setup
from ofdmfx.cli.tolerance import tolerance_options
from vectors.judge.limits import Limits
from vectors.judge.tolerance import Tolerance

if TYPE_CHECKING:
    from cocotb_tb.runners.options import Options, Target
    from cocotb_tb.runners.result import Result
    from ofdmfx.studies.workers import Recipe, Workers

_NOT_REPLAYED = ("names", "everything", "jobs", "scheduler", "junit", "as_json", "soak", "coverage")
_OF_THE_STIMULUS = (
    "preset",
    "config",
    "changes",
    "link",
    "frames",
    "stimulus",
    "seed",
    "only_passes",
    "no_stalls",
)


@click.command()
@click.argument("names", nargs=-1, metavar="[BLOCK|DIR]...")
@click.option("--all", "everything", is_flag=True, help="Every block that has a reference design.")
@click.option(
    "--target", type=options.choice("rtl", "c", "c64x"), help="[default: by the --dut files, else rtl]"
)
@click.option("--sim", metavar="NAME", help="verilator, icarus or ghdl; other names go to cocotb, untested.")
@design_options
@tolerance_options
@limit_options
@click.option("--strict", is_flag=True, help="Fail on a warning.")
@options.coverage_option
@click.option(
    "--soak", type=POSITIVE, metavar="SECONDS", help="Then play fresh frames and stalls for this long."
)
@click.option("--clock-mhz", type=POSITIVE, metavar="F", help="The design's clock, for --budget-us.")
@click.option(
    "--budget-us", type=POSITIVE, metavar="T", help="Fail if a frame's measured cycles take longer."
)
@click.option("--dump", type=PATH, metavar="DIR", help="Keep the design's outputs, for `compare`.")
@click.option("--fast", is_flag=True, help="Without cocotb. For RTL, the generated SystemVerilog bench.")
@click.option("--timeout", type=POSITIVE, metavar="SECONDS", help="Wall time for the simulation.")
@click.option("--waves", is_flag=True, help="Keep the waveform, as waves/BLOCK.vcd.")
@options.cflags_option
@click.option(
    "--max-stack", type=click.IntRange(1, 1 << 28), metavar="BYTES", help="For firmware.  [default: 65536]"
)
@options.long_bits_option
@c64x_options
@click.option("--junit", type=PATH, metavar="FILE.xml", help="Write JUnit XML.")
@options.frames_option("For a BLOCK.  [default: 48, and then the stresses and edges]")
@options.sign_off_option
@options.seed_option
@options.setup_options
@options.worker_options
@options.json_option
def regress(
    names: tuple[str, ...],
    everything: bool,
    target: str | None,
    sim: str | None,
    dut: Dut,
    fast: bool,
    timeout: float | None,
    waves: bool,
    cflags: str | None,
    junit: Path | None,
    frames: int | None,
    tolerance: Tolerance,
    limits: Limits,
    strict: bool,
    coverage: Path | None,
    soak: float | None,
    clock_mhz: float | None,
    budget_us: float | None,
    dump: Path | None,
    max_stack: int | None,
    long_bits: str | None,
    c64x: dict[str, Any],
    stimulus: str | None,
    seed: int,
    setup: Setup,
    workers: "Workers",
    as_json: bool,
) -> int:
    """Run RTL, C or C64x+ code against vectors, and check every beat.

    A DIR is a vector set. A BLOCK gets a fresh set of channel and corner frames. Without --dut, the
    reference design is run. The roles estimator, equalizer and receiver judge any algorithm by the link's truth.
    """
    from cocotb_tb.reference import targets
    from ofdmfx.reports import junit as xml
    from ofdmfx.reports import verdicts
    from ofdmfx.reports.coverage import clear_folder, write_folder
    from ofdmfx.studies import soak as soaking
    from ofdmfx.studies.regression import Regression
    from vectors.blocks.catalogue import summaries
    from vectors.sets.files import check_writable, write_whole

    # A stale report must not outlive a run that ends early.
    if junit and junit.is_file():
        write_whole(junit, xml.junit([_unfinished()]))
    dut, subjects = dut.with_sources(names)
    how = bench_options(dut, seed, target, sim, fast, waves, cflags, timeout, max_stack, long_bits)
    how = replace(
        how, tolerance=tolerance, clock_mhz=clock_mhz, budget_us=budget_us, strict=strict, limits=limits
    )
    how = for_c64x(replace(how, coverage=coverage is not None), c64x)
    if everything and how.design:
        raise InputError("--all runs the reference designs (with --dut, name one block or set)")
    blocks = [
        name for name in summaries() if everything and how.target in targets(name) and name not in subjects
    ]
    if not subjects + blocks:
        raise InputError("there is nothing to run (name a block or a set, or add --all)")
    if how.c64x.trace and len(subjects + blocks) > 1:
        raise InputError("--trace is of one run (name one block or set)")
    runs, labels, covered = [], [], []
    for index, name in enumerate(subjects + blocks):
        vectors = vectors_of(name, setup, bool(frames or stimulus), name in blocks)
        label = Path(name).resolve().name
        if [Path(other).resolve().name for other in subjects].count(label) > 1:
            label += f"-{index}"
        waveform = Path("waves", label).absolute() if waves else None
        folder = (dump / label if len(subjects + blocks) > 1 else dump).absolute() if dump else None
        runs.append(Regression(vectors, replace(how, waves=waveform, dump=folder), stimulus, frames))
        labels.append(label)
        if coverage:
            covered.append(coverage / label if len(subjects + blocks) > 1 else coverage)
            clear_folder(covered[-1])
    if soak:
        check_writable(Path("soak", labels[0], "set"))
    results = []
    for index, (result, _) in enumerate(workers.map(Regression.run, runs)):
        if soak and result.passed:
            result = soaking.soak(runs[index], result, soak, workers, Path("soak", labels[index]))
        if result.counts is not None:
            write_folder(covered[index], result.counts)
        result = replace(result, replay=_replay((subjects + blocks)[index], dut, result))
        results.append(result)
        if junit and len(results) < len(runs) and (junit.is_file() or not junit.exists()):
            write_whole(junit, xml.junit([*results, _unfinished()]))
        if not (as_json or kept(result)):
            show_lines(verdicts.regression(result))
            show_profile(result)
        elif as_json and result.error:
            note(f"error: {result.error}")
    if junit:
        write_whole(junit, xml.junit(results))
    passed = sum(result.passed for result in results)
    if as_json:
        show_json({"passed": passed == len(results), "results": results})
    elif len(results) > 1:
        say(f"{passed} of {len(results)} passed")
    return 2 if any(result.error for result in results) else int(passed < len(results))


def _unfinished() -> "Result":
    from cocotb_tb.runners.result import Result

    return Result("regress", "run", error="the run did not finish")


def bench_options(
    dut: Dut,
    seed: int,
    target: str | None,
    sim: str | None,
    fast: bool,
    waves: bool,
    cflags: str | None,
    timeout: float | None,
    max_stack: int | None,
    long_bits: str | None,
) -> "Options":
    """Return how to run a design, and refuse an option that is not for its target."""
    from cocotb_tb.runners.regress import target_of

    how = replace(dut.options(seed), simulator=sim, fast=fast, timeout=timeout)
    how = replace(
        how, target=cast("Target", target or "rtl"), cflags=tuple(cflags.split()) if cflags else None
    )
    if how.design:
        how.design.check()
        how = replace(how, design=how.design.absolute(), target=target_of(how.design))
    if target not in (None, how.target):
        raise InputError(f"--target {target} cannot run these sources (use --target {how.target})")
    if cflags and how.target != "c":
        raise InputError("--cflags is for firmware in C (add --target c)")
    for_rtl: dict[str, Any] = {"--sim": sim, "--fast": fast} if how.target == "c" else {}
    for_rtl |= {
        "--waves": waves,
        "--ports": dut.ports,
        "--param": dut.param,
        "--latency": how.port_map.timing,
        "--data": dut.data,
        "--library": dut.library,
        "--std": dut.std,
        "--build-arg": dut.build_arg,
        "--run-arg": dut.run_arg,
    }
    for flag in filter(for_rtl.get, for_rtl) if how.target != "rtl" else ():
        raise InputError(f"{flag} is for RTL (leave it out with --target {how.target})")
    if (max_stack and how.target == "rtl") or (long_bits and how.target != "c"):
        raise InputError(f"{'--long-bits' if long_bits else '--max-stack'} is for C (add --target c)")
    return replace(how, max_stack=max_stack, long_bits=int(long_bits or 32))


def vectors_of(name: str, setup: Setup, shaped: bool, is_block: bool) -> "Path | Recipe":
    """Return the set that a name stands for, or the block to make one for."""
    from ofdmfx.studies.workers import Recipe
    from vectors.blocks.catalogue import ROLES, summaries
    from vectors.sets.manifest import MANIFEST, read_manifest

    path = Path(name)
    known = name in ROLES or all(part in summaries() or part.endswith(".py") for part in name.split("+"))
    if not known and not path.exists() and path.suffix:
        raise InputError(f"{name} does not exist (check the path)")
    if is_block or not ((path / MANIFEST).exists() or (not known and (path.exists() or "/" in name))):
        return Recipe.of(setup.block(name))
    read_manifest(path)
    if setup or shaped:
        raise InputError(
            f"{name} is a set, whose settings and frames are fixed (export it again to change them)"
        )
    return path.absolute()


def _replay(name: str, dut: Dut, result: "Result") -> str:
    """Return the command that gives one result again. That of a soak's failure plays the set that it left."""
    only = [result.replay_pass] if result.replay_pass else []
    if failed := result.soak and result.soak["failed"]:
        words = [failed["set"], *_flags(dut, _OF_THE_STIMULUS), "--seed", str(failed["seed"])]
        only = only or failed["passes"]
        if result.target != "rtl":
            words.append("--no-stalls")
    else:
        words = [name, *_flags(dut, ["only_passes"] if only else [])]
    command = shlex.join(["ofdmfx", "regress", *words, *(word for one in only for word in ("--pass", one))])
    # A set names its block, and never a file to run.
    files = os.pathsep.join(part for part in name.split("+") if part.endswith(".py"))
    return f"OFDMFX_BLOCKS={shlex.quote(files)} {command}" if failed and files else command


def _flags(dut: Dut, but: Sequence[str]) -> list[str]:
    """Return the options that were given and that bear on one result, `but` for some."""
    context = click.get_current_context()
    words = []
    for option in context.command.params:
        key = str(option.name)
        if (
            key not in _NOT_REPLAYED
            and key not in but
            and context.get_parameter_source(key) != click.core.ParameterSource.DEFAULT
        ):
            value = dut.dut if key == "dut" else context.params[key]
            for item in value if isinstance(value, tuple) else [value]:
                words += [option.opts[-1]] if item is True else [option.opts[-1], str(item)]
    return words
