"""Builds a block by name, or a pipeline A+B+C...: blocks whose output words feed those after them, as one block."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from fixedpoint import Fixed, Format, WordsByName
from fixedpoint.datapath import Modes
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError
from vectors.blocks.catalogue import ROLES, block_type, preset_settings
from vectors.blocks.interface import Block, Score, Signal, Table
from vectors.blocks.interface.grid import GridBlock
from vectors.blocks.interface.results import PaperCost, Run
from vectors.blocks.roles import create_role
from vectors.blocks.wiring import Part, link_owner, scopes, wire
from vectors.config import Config, merged
from vectors.links.case import Case
from vectors.links.link import ToneAxis

Value = TypeVar("Value")
Frames = TypeVar("Frames", Array, Fixed)


def create(name: str, preset: str | None = None, settings: Mapping[str, Any] | None = None) -> Block[Any]:
    """Build a block or a pipeline. `settings` override the preset."""
    if name in ROLES:
        return create_role(name, preset, settings or {})
    kinds = _kinds(name, settings or {})
    lead = kinds[link_owner(kinds)]
    chosen = dict(preset_settings(lead, preset))
    for kind, scope in zip(kinds, scopes(kinds), strict=True):
        if scope != "equalizer":
            own = kind.presets.get(preset or "paper", {})
            chosen |= {key: value for key, value in own.items() if key not in lead.config_type.model_fields}
    given = lead.config_type.overlaid(chosen, settings or {})
    return Pipeline("+".join(kind.name for kind in kinds), given) if len(kinds) > 1 else lead(given)


def _kinds(name: str, settings: Mapping[str, Any]) -> list[type[Block[Any]]]:
    """Return the class of each part, on the link that the settings name for all parts or, as stored, for each."""
    given = merged(settings)
    scoped = (own for key, own in given.items() if isinstance(own, Mapping) and key not in ("air", "formats"))
    links = {str(own["link"]).lower() for own in (given, *scoped) if "link" in own}
    if len(links) > 1:
        raise InputError(f"the blocks of {name} must share one link, got {' and '.join(sorted(links))}")
    return [block_type(part).on_link(min(links, default=None)) for part in name.split("+")]


class Pipeline(Block[Config]):
    """Blocks in a row, each input joined to the nearest output of the same name before it.

    The `lead` block has the link. Inputs that nothing feeds are the pipeline's, and so are the last block's
    outputs. Every other signal is a stage or a table, under its part's prefix.
    """

    source = "the papers of its blocks"
    config_type = Config

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.name, self._given = name, merged(settings)
        kinds = _kinds(name, self._given)
        self.parts, self._owner = wire(kinds, self._given), link_owner(kinds)
        self.config = self.lead.config
        self.design_name = "+".join(part.block.design_name or part.block.name for part in self.parts)

    @property
    def lead(self) -> Block[Any]:
        """The block whose link makes the stimulus."""
        return self.parts[self._owner].block

    @property
    def estimator(self) -> Block[Any]:
        """The block of the scope `estimator`."""
        return {part.scope: part.block for part in self.parts}["estimator"]

    @property
    def equalizer(self) -> Block[Any]:
        """The block of the scope `equalizer`."""
        return {part.scope: part.block for part in self.parts}["equalizer"]

    @property
    def between(self) -> list[str]:
        """The outputs of all blocks but the last."""
        return [part.public(name) for part in self.parts[:-1] for name in part.block.ports("output")]

    @property
    def delays(self) -> dict[str, int]:
        """The signals that are held back for a later part, with the frames that are kept of each."""
        return {part.sources[name]: frames for part in self.parts for name, frames in part.delays.items()}

    def _joint(self, of: Callable[[Block[Any]], Mapping[str, Value]]) -> dict[str, Value]:
        """Merge a map by signal name from each block, under the pipeline's names."""
        return {name: value for part in self.parts for name, value in part.published(of(part.block)).items()}

    def _with_blocks(self, twin: Self, change: Callable[[Part], Block[Any]]) -> Self:
        twin.parts = [replace(part, block=change(part)) for part in self.parts]
        return twin

    def settings(self) -> dict[str, Any]:
        settings = {part.scope: part.block.settings() for part in self.parts}
        link = settings[self.parts[self._owner].scope]
        for part in self.parts:
            for key in part.block.config.stored_if_set if part.block is not self.lead else ():
                if key in link and settings[part.scope].get(key) == link[key]:  # it follows the link's
                    settings[part.scope].pop(key, None)
            for name in part.joined:
                to = part.block._stage_formats[name]
                settings[part.scope]["formats"][name] |= {"bits": to.bits, "frac": to.frac}
        return settings

    def changed(self, **settings: Any) -> Self:
        return type(self)(self.name, self.config.overlaid(self._given, settings))

    def with_tables(self, tables: WordsByName) -> Self:
        return self._with_blocks(super().with_tables(tables), lambda p: p.block.with_tables(p.own(tables)))

    def with_modes(self, modes: Modes) -> Self:
        return self._with_blocks(super().with_modes(modes), lambda p: p.block.with_modes(p.own(modes)))

    def at_cap(self) -> Self:
        return self._with_blocks(super().at_cap(), lambda part: part.block.at_cap())

    def declare(self) -> dict[str, Signal]:
        return {
            name: replace(
                signal,
                role="stage" if signal.role == "output" and not part.last else signal.role,
                like=signal.like and part.public(signal.like),
            )
            for part in self.parts
            for name, signal in part.published(part.block.declare()).items()
        }

    @cached_property
    def _stage_formats(self) -> dict[str, Format]:
        return self._joint(lambda block: block._stage_formats)

    def design_tables(self) -> dict[str, Table]:
        return self._joint(lambda block: block.designed)

    @cached_property
    def tables(self) -> dict[str, Fixed]:
        return self._joint(lambda block: block.tables)

    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        if isinstance(self.lead, GridBlock) and self.lead.place != "back":
            yield from self.lead.scenes_for(rng, self.ports("input"), self.ports("output"))
            return
        for case in self.lead.scenes(rng):
            received = case.inputs
            for part in reversed(self.parts[: self._owner]):
                received = received | part.block.inputs_for(received)
            inputs: Arrays = {}
            for index, part in enumerate(self.parts):
                known = case.truth if index > self._owner else received
                wanted = [name for name in part.sources if name not in part.joined]
                if missing := [name for name in wanted if name not in known]:
                    raise InputError(
                        f"the link of {self.lead.name} has no {missing[0]} for {part.block.name}"
                    )
                inputs |= {part.sources[name]: known[name] for name in wanted}
            yield Case(inputs, case.truth)

    def flow(
        self,
        inputs: Mapping[str, Frames],
        state: State,
        run: Callable[[Part, dict[str, Frames], State], Mapping[str, Frames]],
    ) -> dict[str, Frames]:
        """Have `run` turn each part's inputs and state into its values. Return all by the pipeline's names."""
        values = dict(inputs)
        for part in self.parts:
            given = {name: values[source] for name, source in part.sources.items()}
            for name, frames in part.delays.items():
                given[name] = _delayed(given[name], frames, state, f"{part.prefix}{name}_delay")
            values |= part.published(run(part, given, state.setdefault(part.scope, {})))
        return {name: value for name, value in values.items() if name not in inputs}

    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        return self.flow(inputs, state, lambda part, given, own: part.block.golden(given, own, stages=True))

    def bittrue(
        self, words: Mapping[str, Any], state: State | None = None, *, trace: bool = False, threads: int = 0
    ) -> Run:
        runs: list[tuple[Part, Run]] = []

        def run(part: Part, given: dict[str, Fixed], own: State) -> dict[str, Fixed]:
            result = part.block.bittrue(given, own, trace=trace, threads=threads)
            runs.append((part, result))
            return result.stages | result.outputs

        stages = self.flow(self._checked_words(words), {} if state is None else state, run)
        outputs = {name: stages.pop(name) for name in self.ports("output")}
        counted: dict[str, Any] = {
            key: {
                name: v for part, result in runs for name, v in part.published(getattr(result, key)).items()
            }
            for key in ("events", "ops", "loops", "bounds", "narrowings")
        }
        return Run(outputs, stages, tasks=sum(result.tasks for _, result in runs), **counted)

    def integer_model(self, *_: object) -> NoReturn:
        raise TypeError("each block of a pipeline has a datapath of its own: call bittrue")

    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        scores = self.parts[-1].block.score(Case({}, case.truth), outputs)
        return dict(sorted(scores.items(), key=lambda item: item[0] != "ber"))

    def parameters(self) -> dict[str, int]:
        return {p.prefix.upper() + name: v for p in self.parts for name, v in p.block.parameters().items()}

    def paper_costs(self) -> list[PaperCost]:
        return [
            replace(cost, label=f"{part.block.name}: {cost.label}", stages={})
            for part in self.parts
            for cost in part.block.paper_costs()
        ]

    def cautions(self) -> list[str]:
        return [text for part in self.parts for text in part.block.cautions()]

    def matched(self) -> Sequence[Arrays]:
        return [self.parts[0].published(frame) for frame in self.parts[0].block.matched()]

    @property
    def knows_delays(self) -> bool:
        return any(part.block.knows_delays for part in self.parts)

    @property
    def c64x(self) -> bool:
        return all(part.block.c64x for part in self.parts)

    @property
    def frame_us(self) -> float | None:
        return self.lead.frame_us

    @property
    def tone_axis(self) -> ToneAxis | None:
        return self.lead.tone_axis

    @property
    def trial(self) -> int:
        return self.lead.trial

    @property
    def settle(self) -> int:
        return self.lead.settle

    @property
    def lag(self) -> int:
        return self.lead.lag


def blocks_of(block: Block[Any]) -> list[Block[Any]]:
    """Return the blocks of a pipeline, or the block itself."""
    return [part.block for part in block.parts] if isinstance(block, Pipeline) else [block]


def _delayed(values: Frames, frames: int, state: State, key: str) -> Frames:
    """Return the frames that came `frames` before these. Those before the reset are zero."""
    if isinstance(values, Fixed):
        planes = {"re": values.re, "im": values.im}
        re, im = (p if p is None else _delayed(p, frames, state, f"{key}_{n}") for n, p in planes.items())
        assert re is not None
        return Fixed(re, im, values.format)
    held = state[key] if key in state else np.zeros((frames, *values.shape[1:]), values.dtype)
    both = np.concatenate([held, values])
    state[key] = both[-frames:].copy()
    return both[:-frames]
