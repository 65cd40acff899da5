"""The diagram of a block has the kernels and the arrows of its equations."""

import re

import pytest

import ofdmfx
from ofdmfx.reports.data_flow import NOT_TRACED, diagram, kernels_of
from vectors.blocks.catalogue import built_in


def test_one_tap_flows_as_its_equations_do():
    assert kernels_of(ofdmfx.block("one-tap", "small")) == {
        ("power",): {"bands"},
        ("loaded",): {"power", "noise"},
        ("inverse",): {"loaded"},
        ("matched",): {"bands", "y"},
        ("x",): {"matched", "inverse"},
        ("gain",): {"power", "inverse"},
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in())
def test_every_input_leads_somewhere_and_every_kernel_is_fed(name):
    block = ofdmfx.block(name, "small")
    text, inputs = diagram(block), len(block.ports("input"))
    boxes, arrows = (
        re.findall(r"^  (\w+)[(\[]", text, re.MULTILINE),
        re.findall(r"(\w+) -.?-> (\w+)", text),
    )
    assert set(boxes[:inputs]) <= {start for start, _ in arrows}
    from_tables = {"scaled"} if name == "adaptive-wiener" else set()
    assert set(boxes[inputs:]) - from_tables == {end for _, end in arrows}
    assert NOT_TRACED not in text
    assert all(f"<b>{port}</b>" in text for port in block.ports("stage") | block.ports("output"))
