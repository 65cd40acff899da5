"""The one interface that exporters, benches and studies know: a block."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np

from fixedpoint import Fixed, WordsByName
from fixedpoint.datapath import Datapath, Modes
from fixedpoint.format import ROUNDINGS, Format
from fixedpoint.quantize import quantize
from golden.plumbing.arrays import Arrays, State
from golden.plumbing.errors import InputError, unknown
from vectors.blocks.interface.results import PaperCost, Run
from vectors.config import Config, merged, validated
from vectors.links.case import Case, first_frames, seeded
from vectors.links.channel import ChannelConfig
from vectors.links.link import ToneAxis
from vectors.links.scores import Score
from vectors.signals import Role, Signal, Table, signal_formats, table_words

BlockConfig = TypeVar("BlockConfig", bound=Config)


class Block(ABC, Generic[BlockConfig]):
    """One unit that an engineer would build and verify.

    A subclass sets the class attributes and writes the abstract methods. Callers use the rest.
    """

    name: str
    source: ClassVar[str]
    """The publication, by author, title and year."""
    config_type: type[BlockConfig]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Named settings. The defaults are the preset `paper`; every block also has `small`."""
    discrete: ClassVar[bool] = False
    """Whether hard decisions inside make a few trials differ wholly, so that loss is that of the median."""
    place: ClassVar[Literal["front", "middle", "back"]] = "middle"
    """In a pipeline, a front end comes before the estimator and has `inputs_for`. A back end follows the equaliser."""
    file: ClassVar[Path | None] = None
    """The user's file that it was loaded from."""
    modelled: ClassVar[bool] = True
    """Whether it has models. If not, its sets hold the inputs and the truth, and no expected words."""
    for_links: ClassVar["type[Block[Any]] | None"] = None
    """The `GridBlock` that stands for this one when the setting `link` names a link."""
    design_name: str = ""
    """The name of its reference designs' files, if that is not `name`."""
    in_levels: ClassVar[bool] = False
    """Whether its output `x` is scaled to the levels +-1, +-3, ..., and not to unit power."""
    _modes: Modes = MappingProxyType({})
    _at_cap = False

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._given = merged(settings)
        self.config = validated(self.config_type, self._given)
        _ = self.config.on_air

    @classmethod
    def on_link(cls, link: str | None) -> "type[Block[Any]]":
        """Return the class that runs on the link of this name, or on the block's own for None."""
        if link is None:
            return cls
        if cls.for_links is None:
            raise InputError(
                f"{cls.name} runs only on a link of its own (leave out --link, and see `ofdmfx show`)"
            )
        return cls.for_links.on_link(link)

    @classmethod
    def settings_behind(cls, feeder: "Block[Any]") -> dict[str, Any]:
        """Return the settings that follow from the block before it in a pipeline."""
        return {}

    @abstractmethod
    def declare(self) -> dict[str, Signal]:
        """Return the inputs, stages and outputs, in the order in which data passes them."""

    @abstractmethod
    def design_tables(self) -> dict[str, Table]:
        """Do the offline work."""

    @abstractmethod
    def scenes(self, rng: np.random.Generator) -> Iterator[Case]:
        """Yield consecutive frames from reset without end, a few at a time."""

    @abstractmethod
    def float_model(self, inputs: Arrays, state: State) -> Arrays:
        """Return the outputs, and the stages that the golden model shares with its mirror."""

    @abstractmethod
    def integer_model(self, words: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
        """Return the output words. Only the config, `tables` and kernels may be used."""

    @abstractmethod
    def score(self, case: Case, outputs: Arrays) -> dict[str, Score]:
        """Return the metrics by name, the main one first."""

    def sizes(self) -> dict[str, int]:
        """Return the whole-number parameters of the RTL and the C, by upper-case name."""
        return {}

    def paper_costs(self) -> list[PaperCost]:
        """Return the operation counts that the paper's formulas give."""
        return []

    def cautions(self) -> list[str]:
        """Return what a user should know of a design that works, but poorly, with the setting that helps."""
        return []

    def matched(self) -> Sequence[Arrays]:
        """Return frames, without a frame axis, whose signs drive a sum of table products to its largest.

        Inputs that a frame leaves out come from the channel.
        """
        return []

    def inputs_for(self, outputs: Arrays) -> Arrays:
        """Return the inputs from which a front end makes these outputs."""
        raise NotImplementedError

    @property
    def lag(self) -> int:
        """The frames by which the outputs trail the inputs."""
        return 0

    @property
    def frame_us(self) -> float | None:
        """The time between frames on the air, if the block has one."""
        return None

    @property
    def tone_axis(self) -> ToneAxis | None:
        """The resource grid that its tones lie on, if its frames are whole symbols."""
        return None

    @property
    def trial(self) -> int:
        """The frames in one independent trial of a measurement, `settle` included."""
        return 32

    @property
    def settle(self) -> int:
        """The frames after reset that a measurement does not score."""
        return 0

    @property
    def knows_delays(self) -> bool:
        """Whether the tables hold each path's own delay, and not just a span of delays."""
        taps = (words.re.ravel() for name, words in self.tables.items() if name.endswith("delays"))
        return any(not np.array_equal(delays, np.arange(len(delays))) for delays in taps)

    @property
    def scored(self) -> slice:
        """The frames of a trial that are scored."""
        return slice(self.settle, None)

    @property
    def runs_on(self) -> bool:
        """Whether a design must work for longer than a trial without a reset."""
        return True

    def scaled(self, values: Arrays, gain: float) -> Arrays:
        """Multiply the signals that grow with the received level."""
        if gain == 1:
            return values
        return {name: value * gain ** self.signals[name].scales for name, value in values.items()}

    @property
    def c64x(self) -> bool:
        """Whether the arithmetic is the default `c64x` profile, which the reference firmware computes."""
        config = self.config
        profile = (config.word_bits, config.sum_bits, config.rounding, config.overflow)
        plain = not any(word.model_dump(exclude_none=True) for word in config.formats.values())
        return plain and profile == (16, 32, "half-up", "saturate")

    def settings(self) -> dict[str, Any]:
        """Return the whole config as plain data, from which the same block can be built."""
        formats = {name: word.model_dump(exclude_none=True) for name, word in self.config.formats.items()}
        fields = type(self.config).model_fields
        unset = {key for key in self.config.stored_if_set if getattr(self.config, key) == fields[key].default}
        return {**self.config.model_dump(mode="json", exclude=unset), "formats": formats}

    @property
    def given(self) -> dict[str, Any]:
        """The settings that were given, the preset's among them. The rest have their defaults."""
        return merged(self._given)

    def changed(self, **settings: Any) -> Self:
        """Return a block like this one with some settings changed."""
        return type(self)(self.config_type.overlaid(self._given, settings))

    def with_tables(self, tables: WordsByName) -> Self:
        """Return this block with stored table words in place of designed ones."""
        twin = copy.copy(self)
        twin.__dict__ = {k: v for k, v in self.__dict__.items() if k not in ("signals", "formats")}
        twin.__dict__["tables"] = dict(tables)
        return twin

    def with_modes(self, modes: Modes) -> Self:
        """Return a twin whose `bittrue` is wrong on purpose, at some narrowings."""
        twin = copy.copy(self)
        twin._modes = modes
        return twin

    def at_cap(self) -> Self:
        """Return a twin whose `bittrue` counts the most work that a search could do. Its words mean nothing."""
        twin = copy.copy(self)
        twin._at_cap = True
        return twin

    @cached_property
    def _declared(self) -> dict[str, Signal]:
        return self.declare()

    @cached_property
    def _stage_formats(self) -> dict[str, Format]:
        return signal_formats(self._declared, self.config)

    @cached_property
    def designed(self) -> dict[str, Table]:
        """The tables before they are quantised."""
        return self.design_tables()

    @cached_property
    def tables(self) -> dict[str, Fixed]:
        """The table words by name."""
        known = [*self._declared, *self.designed]
        for name in self.config.formats:
            if name not in known:
                raise unknown("signal", name, known)
        return {n: table_words(n, t, self._stage_formats, self.config) for n, t in self.designed.items()}

    @cached_property
    def formats(self) -> dict[str, Format]:
        """The format of every signal, tables included."""
        return {**self._stage_formats, **{name: words.format for name, words in self.tables.items()}}

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """Every signal by name: inputs, tables, stages, outputs. `formats` has their formats."""
        tables = {
            name: Signal(
                "table",
                words.shape,
                words.format.frac,
                table.doc,
                words.format.bits,
                words.complex,
                exact=table.exact,
                like=table.like,
                axes=table.axes,
            )
            for name, table in self.designed.items()
            for words in [self.tables[name]]
        }
        return {**self.ports("input"), **tables, **self._declared}

    def ports(self, role: Role) -> dict[str, Signal]:
        """Return the inputs, the outputs, or the stages that are stored."""
        return {n: s for n, s in self._declared.items() if s.role == role and s.shape is not None}

    def _framed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the stored stages and the outputs among `values`, each as frames of its declared shape."""
        shapes = {name: s.shape or () for name, s in (self.ports("stage") | self.ports("output")).items()}
        return {name: value.reshape(-1, *shapes[name]) for name, value in values.items() if name in shapes}

    def parameters(self) -> dict[str, int]:
        """Return `sizes`, SUM_BITS, and NAME_BITS, NAME_FRAC and NAME_MODE for every signal.

        A mode is the rounding's place in `ROUNDINGS`, plus 8 if the stage wraps.
        """
        values = {**self.sizes(), "SUM_BITS": self.config.sum_bits}
        for name, to in self.formats.items():
            mode = ROUNDINGS.index(to.rounding) + 8 * (to.overflow == "wrap")
            key = name.upper()
            values |= {f"{key}_BITS": to.bits, f"{key}_FRAC": to.frac, f"{key}_MODE": mode}
        return {name: int(value) for name, value in values.items()}

    def chunks(self, frames: int, seed: int | Sequence[int]) -> Iterator[Case]:
        """Yield `stimulus(frames, seed)` a few frames at a time."""
        return first_frames(self._on_air.scenes(seeded(frames, seed)), frames)

    @cached_property
    def _on_air(self) -> Self:
        """The block whose scenes meet `air`. A link reads that itself, and any other block gets it as its settings."""
        if not self.config.air or isinstance(self.config, ChannelConfig):
            return self
        return self.changed(**self.config.air, air=None)

    def stimulus(self, frames: int = 8, seed: int | Sequence[int] = 1) -> Case:
        """Return consecutive frames from reset. A longer run of the same seed starts with the same frames."""
        return Case.concatenate(list(self.chunks(frames, seed)))

    def golden(self, inputs: Arrays, state: State | None = None, *, stages: bool = False) -> Arrays:
        """Run the float model. Pass one dict as `state` to every call that continues a run."""
        inputs = {name: np.asarray(value) for name, value in inputs.items()}
        self._check_shapes({name: value.shape for name, value in inputs.items()})
        values = self.float_model(inputs, {} if state is None else state)
        return values if stages else {name: values[name] for name in self.ports("output")}

    def quantize(self, inputs: Arrays) -> dict[str, Fixed]:
        """Round float inputs to the words of the input ports."""
        self._check_shapes({name: np.shape(value) for name, value in inputs.items()})
        ports, formats = self.ports("input"), self._stage_formats
        return {name: quantize(inputs[name], formats[name], complex=s.complex) for name, s in ports.items()}

    def bittrue(
        self, words: Mapping[str, Any], state: State | None = None, *, trace: bool = False, threads: int = 0
    ) -> Run:
        """Run the integer model on `Fixed` or `fxpmath.Fxp` words. `state` is as for `golden`.

        `trace` counts every rounding tie. Neither it nor `threads` changes a word.
        """
        given = self._checked_words(words)
        dsp = Datapath(self.formats, self.config.sum_bits, trace, modes=self._modes, at_cap=self._at_cap)
        dsp.threads = threads or dsp.threads
        outputs = self.integer_model(given, {} if state is None else state, dsp)
        stages = {name: dsp.stages[name] for name in self.ports("stage")}
        outputs = {name: outputs[name] for name in self.ports("output")}
        counted = dict(dsp.events), dict(dsp.ops), dict(dsp.loops)
        spans = dsp.spans() if trace else {}
        return Run(outputs, stages, *counted, dsp.bounds, dsp.narrowings, dsp.tasks, dsp.thresholds, spans)

    def _checked_words(self, words: Mapping[str, Any]) -> dict[str, Fixed]:
        given = {}
        for name, value in words.items():
            if not isinstance(value, Fixed) and not hasattr(value, "n_word"):
                raise InputError(f"input {name} is not fixed-point (pass it through block.quantize)")
            given[name] = value if isinstance(value, Fixed) else Fixed.from_fxp(value)
        self._check_shapes({name: value.shape for name, value in given.items()})
        for name, signal in self.ports("input").items():
            value, to = given[name], self._stage_formats[name]
            if str(value.format) != str(to) or value.complex > signal.complex:
                kind = "complex" if signal.complex else "real"
                raise InputError(f"input {name} must be {kind} {to}, got {value.format} (use block.quantize)")
            given[name] = Fixed(value.re, value.imag if signal.complex else None, to)
        return given

    def _check_shapes(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        ports = self.ports("input")
        for name in shapes:
            if name not in ports:
                raise unknown("input", name, ports)
        for name, signal in ports.items():
            if name not in shapes:
                raise InputError(f"{self.name} needs the input {name}")
            if shapes[name][1:] != signal.shape or not shapes[name] or not shapes[name][0]:
                wanted = ", ".join(["frames", *map(str, signal.shape or ())])
                raise InputError(f"input {name} must have shape ({wanted}), got {shapes[name]}")
        if len({shape[0] for shape in shapes.values()}) > 1:
            counts = ", ".join(f"{name} has {shape[0]}" for name, shape in shapes.items())
            raise InputError(f"the inputs must have equally many frames, but {counts}")
