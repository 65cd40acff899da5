"""The settings that every block has, and how a mistake in them is reported."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from fixedpoint.format import Overflow, Rounding
from golden.plumbing.errors import InputError, unknown

Rivals = tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]
_UNRESOLVED = "unresolved"
Caseless = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]


def setting(default: Any, doc: str, low: float | None = None, high: float | None = None) -> Any:
    """Declare a setting with its default, the line that `ofdmfx show` prints, and its limits."""
    return Field(default=default, description=doc, ge=low, le=high)


def keywords(annotation: Any) -> list[str]:
    """Return the words that a setting of this type takes."""
    return (
        [annotation]
        if isinstance(annotation, str)
        else [w for a in get_args(annotation) for w in keywords(a)]
    )


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    rivals: ClassVar[Rivals] = ()
    """Pairs of ways to say one thing. A change that takes one way drops the other from a preset."""
    refused: ClassVar[Mapping[str, str]] = {}
    """Settings of other blocks, with the reason why they are not here."""

    @classmethod
    def overlaid(cls, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Lay `changes` over `base`, less the rivals of what they set."""
        given = {name for name, value in changes.items() if value is not None}
        ways = [way for pair in cls.rivals for way in (pair, pair[::-1])]
        dropped = {name for taken, other in ways if given & set(taken) for name in other}
        return merged({name: value for name, value in base.items() if name not in dropped}, changes)

    def resolve(self) -> None:
        """Check settings against each other and `derive` dependent ones. An override calls this first."""

    def derive(self, name: str, value: object) -> None:
        """Give a setting a default that depends on the others, unless the user has set it."""
        if name not in self.model_fields_set:
            self.__dict__[name] = value

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        spelt = dict(values)
        for name, value in values.items():
            if isinstance(value, str) and name in cls.model_fields:
                known = {word.lower(): word for word in keywords(cls.model_fields[name].annotation)}
                spelt[name] = known.get(value.strip().lower(), value)
        return spelt

    @model_validator(mode="after")
    def _resolved(self, info: ValidationInfo) -> Self:
        if info.context != _UNRESOLVED:
            self.resolve()
        return self


class Word(Settings):
    """Changes to one signal's format. A new `bits` keeps the range, unless `frac` is given too."""

    bits: int | None = setting(None, "word length", 4, 32)
    frac: int | None = setting(None, "fraction bits", -32, 62)
    rounding: Rounding | None = None
    overflow: Overflow | None = None


class Config(Settings):
    """The base of every block's settings."""

    agreed: ClassVar[tuple[str, ...]] = ("modulation", "code", "alamouti")
    """Settings that say what was sent, so that the blocks of a pipeline cannot differ in them."""

    snr_db: float = setting(
        20.0, "SNR of the stimulus, and of the design unless design_snr_db is set", -30, 80
    )
    design_snr_db: float | None = setting(None, "SNR for which the tables are designed", -30, 80)
    word_bits: int = setting(16, "length of the 16-bit words; 32-bit ones get twice this, up to 32", 4, 32)
    sum_bits: int = setting(32, "accumulator width; 64 is used where one product needs more", 32, 64)
    rounding: Rounding = setting("half-up", "rounding of every stage")
    overflow: Overflow = setting("saturate", "overflow mode of every stage")
    formats: dict[str, Word] = setting({}, "per signal: formats.NAME.bits, .frac, .rounding, .overflow")
    air: dict[str, Any] | None = setting(
        None, "air.KEY sets KEY for the channel alone, and not for the design"
    )

    stored_if_set: ClassVar[tuple[str, ...]] = ("air",)
    """Settings that the first releases lack. At their defaults they are left out of a set, which so stays the same."""

    @cached_property
    def on_air(self) -> Self:
        """The settings of the channel that the stimulus meets: these, with `air` laid over them."""
        if not self.air:
            return self
        try:
            return self._with_air(self.air)
        except InputError as error:
            raise InputError(f"air: {error}") from None

    def _with_air(self, air: Mapping[str, Any]) -> Self:
        given = self.model_dump(exclude_unset=True, exclude={"air"})
        return validated(type(self), self.overlaid(given, air))

    @property
    def noise(self) -> float:
        """The noise variance of the stimulus."""
        return float(10 ** (-self.snr_db / 10))

    @property
    def design_noise(self) -> float:
        """The noise variance that the tables assume."""
        return self.noise if self.design_snr_db is None else float(10 ** (-self.design_snr_db / 10))


SomeSettings = TypeVar("SomeSettings", bound=Settings)


def validated(kind: type[SomeSettings], values: Mapping[str, Any], resolve: bool = True) -> SomeSettings:
    """Build settings, or raise an `InputError` that names the first fault. Without `resolve`, each is checked alone.

    >>> validated(Config, {"snr_bd": 3})
    Traceback (most recent call last):
    golden.plumbing.errors.InputError: unknown setting 'snr_bd' (did you mean 'snr_db'?)
    """
    try:
        return kind.model_validate(values, context=None if resolve else _UNRESOLVED)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = [str(part) for part in error["loc"]]
        if error["type"] == "extra_forbidden":
            if place[0] in kind.refused and len(place) == 1:
                raise InputError(f"{place[0]} cannot be set: {kind.refused[place[0]]}") from None
            # Settings nest only as tables of one kind, such as formats.NAME.bits.
            owner = get_args(kind.model_fields[place[0]].annotation)[1] if len(place) > 1 else kind
            raise unknown("setting", place[-1], owner.model_fields) from None
        if error["type"] == "value_error":
            raise InputError(str(error["ctx"]["error"])) from None
        if error["type"] == "missing":
            raise InputError(f"{'.'.join(place)} is missing") from None
        wanted = error["msg"].replace("Input should", "must").replace("Tuple should", "must")
        wanted = wanted.replace("valid tuple", "list, such as [1, 2]").split(", unable to")[0]
        raise InputError(f"{'.'.join(place)} {wanted}, got {error['input']!r:.60}") from None


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Lay settings over one another. Nested tables merge, and a dotted key names a nested one.

    >>> merged({"formats": {"y": {"bits": 12}}}, {"formats.y.frac": 8})
    {'formats': {'y': {'bits': 12, 'frac': 8}}}
    """
    result: dict[str, Any] = {}
    for layer in layers:
        for dotted, value in layer.items():
            key, _, rest = dotted.partition(".")
            new = {rest: value} if rest else value
            if isinstance(new, Mapping):
                old = result.get(key)
                new = merged(old if isinstance(old, Mapping) else {}, new)
            result[key] = new
    return result
