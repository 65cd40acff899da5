"""Has pytest show a verdict whole when an `assert` on it fails. pytest itself would cut it to one short line.

Every pytest beside ofdmfx loads this, so it imports nothing of ours.
"""

import traceback
from collections.abc import Generator

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None, None, None]:
    """Add each failed verdict that the assertion could see to its message."""
    try:
        return (yield)
    except AssertionError as error:
        frame = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][-1]
        seen = (value for value in frame.f_locals.values() if type(value).__module__ == "ofdmfx.api")
        for text in dict.fromkeys(repr(verdict) for verdict in seen if not verdict):
            error.add_note(text)
        raise
