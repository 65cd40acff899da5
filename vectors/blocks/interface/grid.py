"""A block that runs on any link by name, which the setting `link` chooses."""

from collections.abc import Mapping
from functools import cache
from itertools import takewhile
from typing import Any, TypeVar

from pydantic import create_model

from vectors.blocks.interface.block import Block
from vectors.blocks.interface.link import LinkedBlock, linked
from vectors.config import Caseless, setting
from vectors.links.grid import GridConfig, GridLink
from vectors.links.standards import link_config

OwnConfig = TypeVar("OwnConfig", bound=GridConfig)


class GridBlock(LinkedBlock[OwnConfig]):
    """Its `config_type` extends `GridConfig` by its own settings alone. `on_link` joins those of a link to them.

    A block that has a link of its own too names one of these, under the same `name`, as its `for_links`.
    """

    link = linked(GridLink)

    @classmethod
    def on_link(cls, link: str | None) -> type[Block[Any]]:
        joined: type[Block[Any]] = _joined(cls, link_config("grid" if link is None else link))
        return joined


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
    return type(kind.__name__, (kind,), {"config_type": config, "__doc__": kind.__doc__})
