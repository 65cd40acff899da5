"""The command `python -m cocotb_tb.mutation`."""

import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import click

from cocotb_tb.mutation.mutants import Mutant, shuffled
from cocotb_tb.mutation.operators import OPERATORS
from cocotb_tb.mutation.score import Verdict, survivors, table
from cocotb_tb.mutation.trial import Subject
from cocotb_tb.reference import targets
from cocotb_tb.tools.command import supervised, unforeseen
from golden.plumbing.errors import InputError
from vectors.blocks.catalogue import built_in

DESIGNS = [name for name in built_in() if "rtl" in targets(name)]
SAMPLED = ["ls-interp", "alamouti-tone", "sdma-mmse", "ici-filter", "wiener", "m-sic", "vblast", "sphere"]
"""The designs whose runs are so long that by default they are left out, or with --sample chosen."""
_COUNT = click.IntRange(min=1)


class _CannotRun(click.ClickException):
    exit_code = 2


@click.command(context_settings={"show_default": True})
@click.argument("blocks", nargs=-1, type=click.Choice(DESIGNS), metavar="[BLOCK]...")
@click.option(
    "--operator", "operators", multiple=True, type=click.Choice(list(OPERATORS)), help="Only this one."
)
@click.option("--each", default=2, type=_COUNT, help="Mutants of each design and operator.")
@click.option("--skip", default=0, type=click.IntRange(min=0), help="Pass over this many of each first.")
@click.option("--sample", type=_COUNT, help="In place of --each: one mutant from this many operators.")
@click.option("--cocotb-every", type=_COUNT, help="Run every Nth mutant under cocotb as well.")
@click.option("--seed", default=1, type=click.IntRange(min=0), help="Of the stimulus and the stalls.")
@click.option("--jobs", default=1, type=_COUNT, help="Simulations at a time.")
def main(
    blocks: Sequence[str],
    operators: Sequence[str],
    each: int,
    skip: int,
    sample: int | None,
    cocotb_every: int | None,
    seed: int,
    jobs: int,
) -> None:
    """Plant faults in the reference RTL, one at a time, and run the default regression on each.

    Exits with 1 if a mutant survives that survivors.toml does not list, or if a listed one is caught.
    """
    usual = SAMPLED if sample else [name for name in DESIGNS if name not in SAMPLED]
    blocks, operators = list(dict.fromkeys(blocks or usual)), list(dict.fromkeys(operators or OPERATORS))
    # What is missed by one seed, another may catch.
    listed = {name: kind for name, kind in survivors().items() if seed == 1 or kind == "equivalent"}
    verdicts: list[Verdict] = []
    click.get_current_context().with_resource(supervised())
    try:
        for name in blocks:
            with tempfile.TemporaryDirectory(prefix="ofdmfx-mutation-") as folder:
                subject = Subject(name, Path(folder), seed)
                keys, last = (shuffled(name, operators), skip + 1) if sample else (operators, skip + each)
                chosen = list(
                    islice((m for key in keys for m in islice(subject.mutants(key), skip, last)), sample)
                )
                verdicts += _try(subject, chosen, listed, len(verdicts), cocotb_every, jobs)
    except InputError as error:
        raise _CannotRun(str(error)) from None
    except Exception as error:
        raise _CannotRun(unforeseen(error)) from None
    if not verdicts:
        raise _CannotRun("these designs and operators have no mutants (lower --skip, or choose others)")

    problems = [f"{v.mutant.name} {problem}" for v in verdicts if (problem := v.problem(listed))]
    click.echo(f"\n{table(verdicts, listed, 'block')}\n\n{table(verdicts, listed, 'operator')}\n")
    if cocotb_every:
        click.echo(f"{sum(v.second is not None for v in verdicts)} mutants also ran under cocotb")
    for problem in problems:
        click.echo(f"FAIL {problem}")
    raise SystemExit(int(bool(problems)))


def _try(
    subject: Subject,
    mutants: list[Mutant],
    listed: Mapping[str, str],
    done: int,
    every: int | None,
    jobs: int,
) -> list[Verdict]:
    def judge(number: int, mutant: Mutant) -> Verdict:
        result = subject.run(mutant)
        second = subject.run(mutant, fast=False) if every and (done + number) % every == 0 else None
        missed = result.passed and listed.get(mutant.name) != "equivalent"
        return Verdict(mutant, result, second, subject.run(mutant, taps=True) if missed else None)

    if not (control := subject.run()).passed:
        raise InputError(f"{subject.name} fails with no fault planted: {control.error or control.message}")
    verdicts = []
    with ThreadPoolExecutor(jobs) as pool:
        for verdict in pool.map(judge, range(len(mutants)), mutants):
            found = verdict.result.first_mismatch
            if found:
                how = f"{found['kind']} in frame {found['frame']}, {found['pass']}"
            elif verdict.caught_by_taps:
                how = f"{verdict.mutant.line}  (a stage tap shows it)"
            else:
                how = verdict.mutant.line
            click.echo(f"{'caught  ' if found else 'survived'}  {verdict.mutant.name}  {how}")
            verdicts.append(verdict)
    return verdicts


if __name__ == "__main__":
    main()
