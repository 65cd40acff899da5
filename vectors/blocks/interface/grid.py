"""A block that runs on any link by name, which the setting `link` chooses."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np
from pydantic import create_model

from golden.link.qam import BITS
from golden.plumbing.arrays import Arrays
from vectors.blocks.interface.block import Block
from vectors.blocks.interface.link import LinkedBlock, linked
from vectors.config import Caseless, setting
from vectors.links.case import Case
from vectors.links.grid import GridConfig, GridLink
from vectors.links.ofdm import check_bands
from vectors.links.ports import equalised_ports, received_ports
from vectors.links.standards import link_config
from vectors.signals import Role, Signal

OwnConfig = TypeVar("OwnConfig", bound=GridConfig)


class GridBandsConfig(GridConfig):
    """A link whose receiver keeps the M central diagonals of G."""

    bands: int = setting(3, "central diagonals of G, M (odd)", 1, 15)

    def resolve(self) -> None:
        super().resolve()
        check_bands(self.bands, self.n)


class GridBlock(LinkedBlock[OwnConfig]):
    """Its `config_type` extends `GridConfig` by its own settings alone. `on_link` joins those of a link to them.

    A block that has a link of its own too names one of these, under the same `name`, as its `for_links`.
    Each of its `presets` is laid over the link's preset of that name.
    """

    link = linked(GridLink)

    @classmethod
    def on_link(cls, link: str | None) -> type[Block[Any]]:
        joined: type[Block[Any]] = _joined(cls, link_config("grid" if link is None else link))
        return joined

    @property
    def _bands(self) -> int:
        return self.config.bands if isinstance(self.config, GridBandsConfig) else 1

    def link_ports(self, role: Role, *names: str) -> dict[str, Signal]:
        """Declare ports by name, as every block on a link has them."""
        config, grid = self.config, self.link.grid
        known = received_ports(role, grid, config.receivers, self._bands)
        known |= equalised_ports(role, grid.tones.shape, BITS[config.modulation], *set(names) - known.keys())
        return {name: known[name] for name in names}

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        return self.scenes_for(rng, self.ports("input"), self.ports("output"))

    def scenes_for(
        self, rng: np.random.Generator, inputs: Collection[str], outputs: Collection[str]
    ) -> Iterator[Case]:
        """Yield the link's frames for a receiver with these ports. An input `bands` is the true one.

        The truth is that of the symbol `lag` before. Before the first symbol, nothing was sent.
        """
        bands, held = self._bands if "bands" in (*inputs, *outputs) else 0, None
        for case in self.link.scenes(rng, samples="samples" in inputs, bands=bands):
            known, truth = case.truth | case.inputs, case.truth
            if self.lag:
                held = held or _silence(truth, self.lag)
                both = {name: np.concatenate([held[name], truth[name]]) for name in truth}
                truth = {name: values[: -self.lag] for name, values in both.items()}
                held = {name: values[-self.lag :] for name, values in both.items()}
            yield Case({name: known[name] for name in inputs}, truth)

    @property
    def trial(self) -> int:
        return self.settle + self.link.trial


def _silence(truth: Arrays, frames: int) -> Arrays:
    return {
        name: (values[:1] if name in ("noise", "prefix") else np.zeros_like(values[:1])).repeat(
            frames, axis=0
        )
        for name, values in truth.items()
    }


@cache
def _joined(kind: Any, link: type[GridConfig]) -> Any:
    own = kind.config_type
    bases = takewhile(lambda base: base is not GridConfig, own.__mro__)
    declared = {name for base in bases for name in base.__annotations__}
    # Pydantic takes each field from the first base, which would put the common defaults over the link's.
    fields: Mapping[str, Any] = {
        name: (field.annotation, field) for name, field in link.model_fields.items() if name not in declared
    }
    config = create_model(
        own.__name__,
        __base__=link if own is GridConfig else (own, link),
        link=(Caseless, setting(link.name, "the link; `ofdmfx links` lists them")),
        **fields,
    )
    presets = {name: {**link.presets.get(name, {}), **settings} for name, settings in kind.presets.items()}
    return type(kind.__name__, (kind,), {"config_type": config, "presets": presets, "__doc__": kind.__doc__})
