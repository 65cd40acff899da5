"""What every block is made of. Exporters, benches and studies know nothing else of one."""

from vectors.blocks.interface.block import Block
from vectors.blocks.interface.config import Caseless, Config, setting
from vectors.blocks.interface.link import BlockLink, LinkedBlock, linked
from vectors.blocks.interface.results import Case, PaperCost
from vectors.blocks.interface.scores import Score
from vectors.blocks.interface.signals import Signal, Table, whole

__all__ = [
    "Block", "BlockLink", "Case", "Caseless", "Config", "LinkedBlock", "PaperCost", "Score", "Signal", "Table",
    "linked", "setting", "whole",
]  # fmt: skip
