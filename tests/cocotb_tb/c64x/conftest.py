import pytest

from cocotb_tb.c64x import Machine, load


@pytest.fixture
def machine():
    """Return a machine whose function `f` is these lines, and then a return."""

    def make(body, **options):
        return Machine(load(f" .global f\nf:\n{body}\n BNOP B3, 5\n"), **options)

    return make
