"""A program that prints an FST file as VCD: every declaration, and the changes of the codes that it is given."""

import resource
import sys
from typing import IO, Any

_MAX_MEMORY = 1 << 32


def main(out: IO[str], path: str, *codes: str) -> None:
    """Write the VCD to `out`."""
    import pywellen  # type: ignore[import-untyped]

    wave, write = pywellen.Waveform(path, multi_threaded=False, stream_only=True), out.write
    if wave.timescale:
        write(f"$timescale {wave.timescale} $end\n")
    wanted: dict[str, Any] = {}
    for variable in wave.all_vars():
        if variable.is_bit_vector:
            code, scopes = (
                str(variable.signal_id),
                variable.full_name.removesuffix(variable.name).split(".")[:-1],
            )
            kind = "integer" if str(variable.var_type) == "Integer" else "wire"
            write("".join(f"$scope module {scope} $end\n" for scope in scopes))
            write(
                f"$var {kind} {variable.bitwidth} {code} {variable.name} $end\n"
                + "$upscope $end\n" * len(scopes)
            )
            wanted |= {code: variable} if code in codes else {}
    write("$enddefinitions $end\n")

    now = -1

    def change(time: int, signal: Any, value: int | str) -> None:
        nonlocal now
        stamp = f"#{time} " if time != now else ""
        now = time
        write(f"{stamp}b{value if isinstance(value, str) else format(value, 'b')} {signal}\n")

    if wanted:
        wave.stream_changes(change, list(wanted.values()))


if __name__ == "__main__":
    # A damaged length must not take the machine's memory.
    if resource.getrlimit(resource.RLIMIT_AS)[1] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        with open(sys.stdout.fileno(), "w", encoding="utf-8", closefd=False) as buffered:
            main(buffered, *sys.argv[1:])
    except BaseException as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
