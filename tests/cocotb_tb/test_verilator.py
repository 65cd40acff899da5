"""The user's own Verilator comes first, and the copy from PyPI is a last resort that says so."""

import importlib.util
import logging

import pytest

from cocotb_tb.simulators import verilator
from golden.plumbing.errors import InputError


def folder_with(tmp_path, version):
    program = tmp_path / version / "verilator"
    program.parent.mkdir()
    program.write_text(f"#!/bin/sh\necho 'Verilator {version} 2025-01-01'\n")
    program.chmod(0o755)
    return str(program.parent)


def test_the_first_that_is_new_enough_is_taken(tmp_path):
    folders = tuple(folder_with(tmp_path, version) for version in ("5.006", "broken", "5.036", "5.052"))
    found = verilator._first_in(folders)
    assert (found.command, found.label) == ([f"{folders[2]}/verilator"], "5.036")


def test_the_copy_from_pypi_is_labelled_and_says_why_it_was_needed(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ofdmfx"), "propagate", True)
    with caplog.at_level(logging.INFO, "ofdmfx"):
        found = verilator._first_in((folder_with(tmp_path, "5.006"),))
    assert found.env["VERILATOR_ROOT"] in found.command[-1]
    assert "third party" in found.label
    assert "is version 5.006" in caplog.text


def test_no_verilator_at_all_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="no verilator on PATH .*5.036 or later"):
        verilator._first_in((str(tmp_path),))
