"""C types and literals for words, and the header that configures a block's firmware."""

from collections.abc import Collection, Mapping, Sequence

from golden.plumbing.arrays import Array
from vectors.formats.layout import Layout

CONFIG_HEADER = "ofdmfx_config.h"

_TYPES = """\
#ifndef FX_TYPES
#define FX_TYPES
typedef uint32_t cx16; /* the real part is the upper half, as the C64x+ multiplies it */
typedef struct { int32_t im, re; } cx32;
typedef struct { int64_t im, re; } cx64;
#endif"""


def literal(value: int) -> str:
    """Return a decimal constant. C has no literal for the most negative 64-bit number."""
    return "INT64_MIN" if value == -(1 << 63) else str(value)


def plain_type(layout: Layout) -> str:
    """Return the <stdint.h> type of an array of these words."""
    return "uint32_t" if layout.complex and layout.bits <= 16 else f"int{8 * layout.container_bytes}_t"


def element_type(layout: Layout) -> str:
    """Return the firmware's type for one element."""
    return f"cx{8 * layout.container_bytes}" if layout.complex else plain_type(layout)


def frame_parameters(layouts: Sequence[Layout]) -> str:
    """Return the parameter list of the firmware's frame function."""
    inputs = [f"const {element_type(s)} *{s.name}" for s in layouts if s.role == "input"]
    outputs = [f"{element_type(s)} *{s.name}" for s in layouts if s.role == "output"]
    return ", ".join(["void *state", "void *scratch", *inputs, *outputs])


def macros(parameters: Mapping[str, int], layouts: Sequence[Layout]) -> dict[str, int]:
    """Return the numbers that the header defines, by name."""
    return (
        {f"FX_{name}": value for name, value in parameters.items()}
        | {f"FX_{s.name.upper()}_COUNT": s.size for s in layouts}
        | {f"FX_{s.name.upper()}_COMPLEX": int(s.complex) for s in layouts}
    )


def config_header(
    block: str,
    parameters: Mapping[str, int],
    layouts: Sequence[Layout],
    tables: Mapping[str, Array],
    c64x: bool,
) -> str:
    """Return the header with a block's sizes, formats, tables and entry points. `tables` holds parts."""
    text = [
        *_interface(block, "OFDMFX_CONFIG_H", parameters, layouts, c64x),
        "\n#ifdef FX_BENCH\nvoid fx_tap(const char *stage, const void *words, size_t bytes);",
        "#define FX_TAP(stage, words, count) fx_tap(#stage, words, (count) * sizeof *(words))",
        "#else\n#define FX_TAP(stage, words, count) ((void)0)\n#endif\n",
        *(_table("static const", s, tables[s.name]) for s in layouts if s.name in tables),
    ]
    return "\n".join([*text, "#endif\n"])


def shipped_header(
    block: str, parameters: Mapping[str, int], layouts: Sequence[Layout], tables: Collection[str], c64x: bool
) -> str:
    """Return the header of finished firmware, which only declares its `tables`.

    Its guard and its tables have the block's name. So the bench's own header does not hide it, and a regression
    runs the very sizes and tables that ship.
    """
    prefix = _prefix(block)
    text = _interface(block, f"OFDMFX_{prefix.upper()}_CONFIG_H", parameters, layouts, c64x)
    text.append("\n#ifndef FX_TAP\n#define FX_TAP(stage, words, count) ((void)0)\n#endif\n")
    for s in layouts:
        if s.name in tables:
            text.append(f"#define fx_table_{s.name} {prefix}_table_{s.name}")
            text.append(f"extern const {element_type(s)} fx_table_{s.name}[{s.size}];")
    return "\n".join([*text, "#endif\n"])


def tables_source(block: str, layouts: Sequence[Layout], tables: Mapping[str, Array]) -> str:
    """Return the source that defines the tables of `shipped_header`."""
    text = [f"/* The tables of {block}, written by ofdmfx. */", f'#include "{CONFIG_HEADER}"']
    text += ["\n" + _table("const", s, tables[s.name]) for s in layouts if s.name in tables]
    return "\n".join(text) + "\n"


def _prefix(block: str) -> str:
    return block.replace("-", "_").replace("+", "_")


def _interface(
    block: str, guard: str, parameters: Mapping[str, int], layouts: Sequence[Layout], c64x: bool
) -> list[str]:
    return [
        f"/* The configuration of {block}, written by ofdmfx. */",
        f"#ifndef {guard}\n#define {guard}\n#include <stddef.h>\n#include <stdint.h>\n",
        _TYPES,
        f"\n#define FX_PROFILE_C64X {int(c64x)}",
        *(f"#define {name} ({value})" for name, value in macros(parameters, layouts).items()),
        "",
        *(
            f"#define fx_{name} {_prefix(block)}_{name}"
            for name in ("state_bytes", "scratch_bytes", "reset", "frame")
        ),
        "extern const size_t fx_state_bytes, fx_scratch_bytes;",
        "void fx_reset(void *state);",
        f"void fx_frame({frame_parameters(layouts)});",
    ]


def _table(qualifiers: str, layout: Layout, parts: Array) -> str:
    words = [_element(layout, one) for one in parts.tolist()]
    rows = ",\n".join("  " + ", ".join(words[i : i + 8]) for i in range(0, len(words), 8))
    about = f"/* shape {list(layout.shape)}, {layout.format} */"
    return f"{about}\n{qualifiers} {element_type(layout)} fx_table_{layout.name}[] = {{\n{rows}\n}};"


def _element(layout: Layout, parts: list[int]) -> str:
    if not layout.complex:
        return literal(parts[0])
    if layout.bits <= 16:
        return f"0x{parts[0] & 0xFFFF:04x}{parts[1] & 0xFFFF:04x}u"
    return f"{{{literal(parts[1])}, {literal(parts[0])}}}"
