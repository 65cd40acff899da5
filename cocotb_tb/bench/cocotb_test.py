"""The one cocotb test. Everything that it knows of a block is in its job."""

import os
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.handle import HierarchyArrayObject, HierarchyObject
from cocotb.triggers import Timer, ValueChange

from cocotb_tb.bench.job import JOB, OUTCOME, STARTED, Job
from cocotb_tb.bench.python_engine import Engine
from cocotb_tb.bench.referee import Referee
from cocotb_tb.bench.trace import Log
from golden.plumbing.errors import InputError


@cocotb.test()
async def regress(dut: Any) -> None:
    """Run the job in the folder that OFDMFX_RUN names, and leave its outcome there."""
    folder = Path(os.environ["OFDMFX_RUN"])
    job = Job.load(folder / JOB)
    referee, log = Referee(job, folder), Log(folder, job.ports)
    (folder / STARTED).touch()
    if job.deposit:
        cocotb.start_soon(_power_up(dut.dut if job.in_hdl else dut, job))
    try:
        if job.in_hdl:
            while not referee.over:
                await ValueChange(dut.handovers)
                referee.follow(log)
        else:
            await Engine(dut, job, referee).play()
    except InputError as error:
        referee.outcome.error = str(error)
    except Exception as error:
        referee.outcome.error = f"the bench broke: {type(error).__name__}: {error}"
        referee.outcome.bench_broke = True
        raise
    finally:
        outcome = referee.give_up()
        outcome.save(folder / OUTCOME)
    assert outcome.error is None, outcome.error
    assert outcome.fault is None, outcome.fault


async def _power_up(design: Any, job: Job) -> None:
    """Before the first clock edge, give a value to each register that has none.

    A four-state simulator takes the else branch of an unknown condition, and so hides a register with no reset.
    They are set one at a time, so that a variable which logic computes from others is left to that logic.
    """
    rng, step = random.Random(job.seed), Timer(1, "step")
    await step
    for register in _registers(design):
        if "X" in (bits := str(register.value)):
            choices = {"zeros": "0", "ones": "1"}.get(job.deposit or "", "01")
            register.value = "".join(rng.choice(choices) if bit == "X" else bit for bit in bits)
            await cocotb.triggers.ReadWrite()
            await cocotb.triggers.ReadWrite()


def _registers(scope: Any) -> Iterator[Any]:
    for child in scope:
        if isinstance(child, HierarchyObject | HierarchyArrayObject):
            yield from _registers(child)
        elif child._type in ("GPI_LOGIC", "GPI_LOGIC_ARRAY") and not child.is_const:
            yield child
