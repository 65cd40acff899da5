"""The manifest of a vector set. Reading one runs no code from it and trusts none of its names."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from golden.plumbing.errors import InputError
from vectors.formats.layout import ByteOrder, HalfOrder, Layout
from vectors.signals import Role

FORMAT_VERSION = 2
"""Version 2 adds the truth, and outputs without words. A set that has neither is written as version 1."""
MANIFEST = "manifest.json"
MAX_FRAMES = 100_000_000
MAX_WORDS = 1 << 32
_MAX_MANIFEST_BYTES = 1 << 24

Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,62}$")]
FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.\-]{0,99}$")]


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class FileEntry(_Record):
    """One file, which lies directly in the set's folder."""

    path: FileName
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    half_order: HalfOrder | None = None
    byte_order: ByteOrder | None = None


class SignalEntry(_Record):
    """One signal. `shape` is that of one frame, or of the whole table. An output may have no files."""

    role: Role
    bits: Annotated[int, Field(ge=1, le=64)]
    frac: Annotated[int, Field(ge=-256, le=256)]
    complex: bool
    word_bits: int
    shape: tuple[Annotated[int, Field(ge=1)], ...]
    files: dict[str, FileEntry]


class TruthEntry(_Record):
    """One array of the truth, for the first `frames` frames. `shape` is that of one frame."""

    dtype: Literal["|b1", "|u1", "<i8", "<f8", "<c16"]
    shape: tuple[Annotated[int, Field(ge=0, le=MAX_WORDS)], ...]
    frames: Annotated[int, Field(ge=1, le=MAX_FRAMES)]
    file: FileEntry


class SignOff(_Record):
    """What the frames of a sign-off set are. Those that are neither channel frames nor stresses are corners."""

    channel_frames: Annotated[int, Field(ge=1, le=MAX_FRAMES)]
    first_stress: Annotated[int, Field(ge=1, le=MAX_FRAMES)]
    stresses: list[str]  # what each of those frames holds. None overflows in the model
    edges: dict[str, dict[str, bool]]  # by stage, whether the set reaches each one
    ruled_out: dict[str, list[str]] = {}  # by stage, the further edges that no input can reach


class Manifest(_Record):
    """Everything about a set but its words."""

    format_version: int
    tool_version: str
    block: Annotated[str, Field(pattern=r"^[a-z][a-z0-9+\-]{0,99}$")]
    config: dict[str, Any]
    stimulus: str
    seed: int | None
    frames: Annotated[int, Field(ge=1, le=MAX_FRAMES)]
    trial: Annotated[int, Field(ge=1, le=MAX_FRAMES)] | None = None  # the frames from one reset to the next
    independent_frames: bool = False
    signals: dict[Name, SignalEntry]
    extras: dict[str, FileEntry] = {}
    coverage: dict[str, dict[str, int]] = {}
    truth: dict[Name, TruthEntry] = {}
    sign_off: SignOff | None = None

    @property
    def expected(self) -> bool:
        """Whether the set holds the words that its outputs should have."""
        return all(signal.files for signal in self.signals.values())

    def layout(self, name: str) -> Layout:
        """Return the layout of one signal."""
        s = self.signals[name]
        frames = None if s.role == "table" else self.frames
        return Layout(name, s.role, s.bits, s.frac, s.complex, s.shape, frames)

    def files(self) -> list[FileEntry]:
        """Return every file that the manifest lists."""
        words = [entry for signal in self.signals.values() for entry in signal.files.values()]
        return [*words, *self.extras.values(), *(array.file for array in self.truth.values())]

    def text(self) -> str:
        """Return the manifest as it is stored."""
        plain = self.model_dump(mode="json", exclude_none=True) | {"config": self.config, "seed": self.seed}
        keys = [
            key
            for key in type(self).model_fields
            if key not in ("truth", "trial", "sign_off") or getattr(self, key)
        ]
        return json.dumps({key: plain[key] for key in keys}, indent=2) + "\n"


def read_manifest(folder: Path) -> Manifest:
    """Read and check the manifest of the set in `folder`."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {cause} (write a vector set with `ofdmfx export`)")
    if path.resolve().parent != folder.resolve() or path.stat().st_size > _MAX_MANIFEST_BYTES:
        raise InputError(
            f"{path} is a link out of the set, or too large for a manifest (export the set again)"
        )
    data = path.read_bytes()
    try:
        plain = json.loads(data)
        version = plain.get("format_version") if isinstance(plain, dict) else None
        if isinstance(version, int) and not 1 <= version <= FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, not 1 to {FORMAT_VERSION} (upgrade ofdmfx)"
            )
        manifest = Manifest.model_validate_json(json.dumps(plain))
    except ValidationError as failure:
        error = failure.errors()[0]
        place = ".".join(map(str, error["loc"]))
        raise InputError(f"{path} is damaged at {place!r}: {error['msg']} (export the set again)") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error} (export the set again)") from None
    if manifest.frames % (manifest.trial or 1):
        raise InputError(
            f"{path} is damaged at 'trial': it does not divide the frames (export the set again)"
        )
    if (aimed := manifest.sign_off) and not (
        aimed.channel_frames <= aimed.first_stress <= manifest.frames - len(aimed.stresses)
    ):
        raise InputError(
            f"{path} is damaged at 'sign_off': it names frames that the set lacks (export the set again)"
        )
    for name, signal in manifest.signals.items():
        layout = manifest.layout(name)
        wordless = signal.role == "output" and not signal.files and manifest.format_version > 1
        if (
            not (wordless or "hex" in signal.files)
            or signal.word_bits != layout.word_bits
            or layout.count > MAX_WORDS
        ):
            raise InputError(f"{path} is damaged at the signal {name} (export the set again)")
    return manifest
