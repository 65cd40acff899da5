"""What every block is made of. Exporters, benches and studies know nothing else of one."""

from vectors.blocks.interface.block import Block
from vectors.blocks.interface.link import LinkedBlock, linked
from vectors.blocks.interface.results import PaperCost
from vectors.config import Caseless, Config, setting
from vectors.links.case import Case
from vectors.links.link import BlockLink
from vectors.links.scores import Score
from vectors.signals import Signal, Table, whole

__all__ = [
    "Block",
    "BlockLink",
    "Case",
    "Caseless",
    "Config",
    "LinkedBlock",
    "PaperCost",
    "Score",
    "Signal",
    "Table",
    "linked",
    "setting",
    "whole",
]
