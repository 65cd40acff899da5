"""The `ofdmfx` command. Each command imports the models only when it runs, so that help is quick."""

import logging
import os
import sys
from typing import NoReturn

import click

from cocotb_tb.tools.command import supervised, unforeseen
from golden.plumbing.errors import InputError
from ofdmfx.cli import (
    c64x,
    catalogue,
    claims,
    cost,
    links,
    lte,
    qualify,
    regress,
    report,
    scaffold,
    sets,
    sweep,
    wifi,
    words,
)
from vectors.version import VERSION


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="ofdmfx")
def cli() -> None:
    """Fixed-point reference models for OFDM channel estimators and equalisers.

    Exit status: 0 passed, 1 a check failed, 2 bad input or a missing tool.
    """


for _command in (
    catalogue.list_blocks,
    catalogue.show,
    sets.export,
    sets.verify,
    sets.compare,
    regress.regress,
    scaffold.scaffold,
    scaffold.testbench,
    cost.cost,
    sweep.sweep,
    words.stages,
    words.size,
    claims.reproduce,
    wifi.wifi,
    lte.lte,
    report.report,
    c64x.assemble,
    c64x.disassemble,
    links.links,
    qualify.qualify,
):
    cli.add_command(_command)


def _fail(message: str, status: int = 2) -> NoReturn:
    click.echo(f"error: {' '.join(message.splitlines())}", err=True)
    sys.exit(status)


def _run(args: list[str] | None) -> int:
    with supervised():
        try:
            return cli.main(args, prog_name="ofdmfx", standalone_mode=False) or 0
        except SystemExit as ending:
            # Commands return their status. click and rich exit with that of a failed check when a pipe closes.
            if ending.code == 1:
                raise BrokenPipeError from None
            raise


def main(args: list[str] | None = None) -> NoReturn:
    """Run a command, and turn bad input or a fault of our own into one line and exit status 2."""
    log = logging.getLogger("ofdmfx")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        sys.exit(_run(args))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(2)
    except click.UsageError as error:
        _fail(f"{error.format_message()} (see `{error.ctx.command_path if error.ctx else 'ofdmfx'} --help`)")
    except InputError as error:
        _fail(str(error))
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(141)
    except OSError as error:
        _fail(f"{error.filename or 'a file'}: {error.strerror or error} (check the path and the free space)")
    except MemoryError:
        _fail("out of memory (use a smaller block, or fewer frames)")
    except Exception as error:
        _fail(unforeseen(error))
