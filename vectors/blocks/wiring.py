"""Builds the blocks of a pipeline from its settings, and joins each input to the output of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface import Block, LinkedBlock
from vectors.blocks.interface.grid import GridBlock
from vectors.config import keywords, merged

Value = TypeVar("Value")
Kinds = Sequence[type[Block[Any]]]
_PREFIXES = {"estimator": "est_", "equalizer": "eq_"}


@dataclass(frozen=True)
class Part:
    """One block of a pipeline. `scope` leads its settings, and `prefix` its stages and tables."""

    scope: str
    prefix: str
    block: Block[Any]
    sources: dict[str, str]
    """For each input, the pipeline's name for the signal that feeds it."""
    joined: tuple[str, ...]
    """The inputs whose signal an earlier part gives or takes."""
    delays: dict[str, int]
    """The frames by which an input is held back, to meet an estimate that lags."""
    last: bool

    def public(self, name: str) -> str:
        """Return the pipeline's name for one of the block's signals."""
        if self.last and name in self.block.ports("output"):
            return name
        return self.sources.get(name, self.prefix + name)

    def published(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Return values by the pipeline's names, less those that belong to an earlier part."""
        return {self.public(name): value for name, value in values.items() if name not in self.joined}

    def own(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Return the values that belong to this part, by the block's names."""
        names = {name: name.removeprefix(self.prefix) for name in values}
        return {own: values[name] for name, own in names.items() if self.public(own) == name}


def link_owner(kinds: Kinds) -> int:
    """Return the place of the block whose link and presets are the pipeline's: the first that is no front end."""
    return next((index for index, kind in enumerate(kinds) if kind.place != "front"), 0)


def scopes(kinds: Kinds) -> list[str]:
    """Name the parts: the estimator and its equaliser by what they do, and the others as their blocks."""
    names = [kind.name for kind in kinds]
    names = [f"{name}{index + 1}" if name in names[:index] else name for index, name in enumerate(names)]
    first = link_owner(kinds) if len(kinds) > 2 else 0
    if first + 1 < len(kinds) and kinds[first + 1].place != "back":
        names[first : first + 2] = _PREFIXES
    return names


def wire(kinds: Kinds, settings: Mapping[str, Any]) -> list[Part]:
    """Build and join the parts, or refuse those that disagree."""
    owner, names = link_owner(kinds), scopes(kinds)
    prefixes = [_PREFIXES.get(scope, scope.replace("-", "_") + "_") for scope in names]
    samples = [kind(kind.presets.get("small", {})) for kind in kinds]  # for the names of their ports
    own = _routed(samples, names, prefixes, settings)
    lead = kinds[owner](own[owner])
    on_link = isinstance(lead, GridBlock)  # then an input is the same stream for every part that takes it
    parts: list[Part] = []
    signals: dict[
        str, tuple[int, str]
    ] = {}  # by port name: the last part to give it, or the first to take it
    for index, kind in enumerate(kinds):
        given = own[index] if index == owner else _on_link(kind, own[index], lead, index > owner)
        block = kind(merged(given, kind.settings_behind(parts[-1].block)) if parts else given)
        joined = {name: signals[name] for name in block.ports("input") if name in signals}
        block = _fitted(block, {name: parts[at].block for name, (at, _) in joined.items()})
        _check_agreement(block, names[index], lead, index == owner)
        sources = {}
        for name in block.ports("input"):
            if name in joined:
                sources[name] = parts[joined[name][0]].public(name)
            elif on_link:
                sources[name] = name
            elif index > owner:  # the data that goes with the estimate
                sources[name] = f"data_{name}"
            elif name in samples[-1].ports("output") or (index < owner and len(kinds) > 2):
                sources[name] = prefixes[index] + name
            else:
                sources[name] = name
        early = [name for name, (at, _) in joined.items() if at < owner]
        if on_link:
            early += [name for name in sources if name not in joined or joined[name][1] == "input"]
        delays = dict.fromkeys(early, lead.lag) if index > owner and lead.lag else {}
        last = index == len(kinds) - 1
        parts.append(Part(names[index], prefixes[index], block, sources, tuple(joined), delays, last))
        signals |= {
            name: (index, "input") for name in sources if (on_link or index > owner) and name not in joined
        }
        signals |= dict.fromkeys(block.ports("output"), (index, "output"))
    for index, part in enumerate(parts[:-1]):
        later = parts[index + 1 :]
        taken = {source for other in later for source in other.sources.values()}
        if taken.isdisjoint(map(part.public, part.block.ports("output"))):
            rest = "+".join(other.block.name for other in later)
            raise InputError(f"{rest} takes none of the outputs of {part.block.name} (see `ofdmfx show`)")
    return parts


def _routed(
    samples: Sequence[Block[Any]], names: Sequence[str], prefixes: Sequence[str], settings: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Split a pipeline's settings into those of each part."""
    kinds = [type(sample) for sample in samples]
    owner, fields = link_owner(kinds), [kind.config_type.model_fields for kind in kinds]
    known, refused = [key for keys in fields for key in keys], kinds[owner].config_type.refused
    for key, value in settings.items():
        if key in refused and key not in fields[owner]:
            raise InputError(f"{key} cannot be set: {refused[key]}")
        if key not in (*known, *names):
            raise unknown("setting", key, [*known, *names])
        if key in (*names, "formats") and not isinstance(value, Mapping):
            raise InputError(f"{key} must be a table of settings, got {value!r}")
    formats: list[dict[str, Any]] = [{} for _ in kinds]
    for name, word in settings.get("formats", {}).items():
        index, signal = _signal_named(name, samples, prefixes, owner)
        formats[index][signal] = word
    routed = []
    for index, kind in enumerate(kinds):
        common = {key: value for key, value in settings.items() if key in fields[index]}
        own = kind.config_type.overlaid(common | {"formats": formats[index]}, settings.get(names[index], {}))
        # A block that has a choice of outputs gives the one that a later block takes.
        choices = keywords(fields[index]["output"].annotation) if "output" in fields[index] else []
        for choice in choices:
            if any(choice in later.ports("input") for later in samples[index + 1 :]):
                own.setdefault("output", choice)
        routed.append(own)
    return routed


def _signal_named(
    name: str, samples: Sequence[Block[Any]], prefixes: Sequence[str], owner: int
) -> tuple[int, str]:
    """Return the part that a signal of the pipeline belongs to, and its name there."""
    for index, prefix in enumerate(prefixes):
        if name.startswith(prefix):
            return index, name.removeprefix(prefix)
        if index > owner and name in [f"data_{port}" for port in samples[index].ports("input")]:
            return index, name.removeprefix("data_")
    takers = [index for index, sample in enumerate(samples) if name in sample.ports("input")]
    if takers and isinstance(samples[owner], GridBlock) and name not in samples[-1].ports("output"):
        return takers[0], name
    if name in samples[-1].ports("output"):
        return len(samples) - 1, name
    return prefixes.index("est_") if "est_" in prefixes else owner, name


def _on_link(kind: type[Block[Any]], own: Mapping[str, Any], lead: Block[Any], after: bool) -> dict[str, Any]:
    """Return a block's own settings, laid over those that it shares with the link's owner."""
    fields = kind.config_type.model_fields
    shared = {key: value for key, value in lead.settings().items() if key in fields and key != "formats"}
    if after and isinstance(lead, LinkedBlock):
        own = merged(own, {k: v for k, v in lead.link.equalizer_settings().items() if k in fields})
    return dict(kind.config_type.overlaid(shared, own))


def _fitted(block: Block[Any], feeders: Mapping[str, Block[Any]]) -> Block[Any]:
    """Return the block with its inputs in the formats of the ports that feed them."""
    unset = {f"formats.{name}.{key}": None for name in feeders for key in ("bits", "frac")}
    block, formats = block.changed(**unset) if unset else block, {}
    for name, feeder in feeders.items():
        gives, takes = feeder._declared[name], block.ports("input")[name]
        if gives.shape != takes.shape:
            raise InputError(
                f"{feeder.name} gives {name} of shape {gives.shape}, but {block.name} takes {takes.shape}"
            )
        if gives.complex != takes.complex:
            raise InputError(f"{name} is complex in only one of {feeder.name} and {block.name}")
        to = feeder._stage_formats[name]
        if str(to) != str(block._stage_formats[name]):
            formats[name] = {"bits": to.bits, "frac": to.frac}
    return block.changed(formats=formats) if formats else block


def _check_agreement(block: Block[Any], scope: str, lead: Block[Any], is_lead: bool) -> None:
    if block.lag and not is_lead:
        raise InputError(f"{block.name} lags by {block.lag} frames, and in a pipeline only the estimator may")
    for key in block.config.agreed:
        ours, sent = getattr(block.config, key, None), getattr(lead.config, key, None)
        if key in type(block.config).model_fields and key in type(lead.config).model_fields and ours != sent:
            raise InputError(
                f"the blocks disagree: {scope}.{key} is {ours}, but the link of {lead.name} has {sent} "
                f"(set {key} for all of them)"
            )
