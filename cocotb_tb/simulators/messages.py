"""What each simulator prints, and what it means: a build's first error and its remedy, an assertion, a missing file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from cocotb_tb.dut.design import Design
from cocotb_tb.tools.process import BUILD_SECONDS, BuildError, execute

_COMPLAINTS = {
    "icarus": rb"(?:ERROR|FATAL): \S.*\.\w+:\d+: .*",
    "ghdl": rb"\S*:\((?:assertion|report) (?:error|failure)\).*"
    rb"|ghdl\S*:error: .*(?:check failure|out of bounds|overflow|division by zero).*",
    "verilator": rb"%(?:Error|Fatal).*(?:Assertion failed|\$stop|did ?n.t converge).*|-Info: .*\$stop, ignored.*",
    "questa": rb"\*\* (?:Error|Fatal).*",
    "xcelium": rb"\*[EF],.*",
    "vcs": rb'^(?:Error|Fatal): ".*|^Error-\[.*|^".*", \d+: .* failed at .*',
}
_ANY_COMPLAINT = rb"\*\* (?:Error|Fatal).*|\*[EF],.*|^(?:Error|Fatal): .*|(?:ERROR|FATAL): .*:\d+: .*"
_MISSING_FILE = re.compile(
    r"%Warning: (.+):0: \$readmem file not found"  # Verilator
    r"|\$readmem[hb]: Unable to open (.+) for reading"  # Icarus
    r'|:error: cannot open file "(.+)"'  # GHDL
)
_BUILD_ERRORS = {
    "verilator": r"%Error(?!: Exiting)",
    "icarus": r"^.+:\d+: (?!warning| +:)|^error",
    "ghdl": r"^.+:\d+:\d+:(?!warning|note)|^\S*ghdl\S*:(?!warning|note)",
}
_REMEDIES = {
    r'cannot find resource library "(\w+)"': "give its sources with --library {}=FILE",
    r'unit "(\w+)" not found in library "(?!ieee|std)': "add the file of {} with --dut or --library",
    r"Cannot find include file|Include file .* not found": "name its folder with -I DIR",
    r"(?:containing (?:module|interface): '|Unknown module type: )(\w+)": "add the file of {} with --dut",
    r"(?:directive not defined: '`|macro )(\w+)(?:'| undefined)": "define it with -D {}",
    r"Package/class for ':: reference' not found: '(\w+)'|package not found: '(\w+)'": "add its file with --dut",
    r"unexpected (?:do|bit|byte|final|int|logic|ref|type|var|new|this|priority)\b": (
        "if that is a name in plain Verilog, the file must end in .v, and --std 2005 reads it so"
    ),
    r"sorry:": "Icarus lacks this; try --sim verilator",
    r"an identifier is expected instead of": "if that is a name in older VHDL, use --std 93",
    r"(?:not allowed|only allowed|supported only).* vhdl ?(?:20)?08|before vhdl ?08": "use --std 2008",
}


def complaint_pattern(simulator: str) -> re.Pattern[bytes]:
    """Return what marks a failed assertion or a `$error`. Most simulators print it, go on, and exit with 0."""
    return re.compile(_COMPLAINTS.get(simulator.partition("-")[0], _ANY_COMPLAINT))


def place_of(complaint: str, design: Design) -> tuple[Path, int] | None:
    """Return the source and the line that a complaint names."""
    for path in design.sources:
        if found := re.search(rf'(?<![\w.-]){re.escape(path.name)}(?::|", )(\d+)', complaint):
            return path, int(found[1])
    return None


def missing_files(log: str) -> list[str]:
    """Return the files that a design could not open, by the names that it gave."""
    return list(dict.fromkeys("".join(groups) for groups in _MISSING_FILE.findall(log)))


def unbound_components(log: str) -> list[str]:
    """Return the components for which GHDL found no entity. It runs without them."""
    return list(dict.fromkeys(re.findall(r'of component "(\w+)" is not bound', log)))


def build_with(
    simulator: str, command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> str:
    """Run a simulator's compiler and return its log, or raise its first error with the option that mends it."""
    done = execute(command, folder, BUILD_SECONDS, env)
    if done.status == 0:
        return done.log
    errors = [line.strip() for line in done.log.splitlines() if re.search(_BUILD_ERRORS[simulator], line)]
    # An error in a file that the bench wrote follows from one in the user's, if there is any.
    own = [line for line in errors if str(folder) not in line and "ofdmfx-run-" not in line]
    cause = next(iter(own + errors), done.first_error)
    for pattern, remedy in _REMEDIES.items():
        if found := re.search(pattern, cause):
            cause += f" ({remedy.format(*found.groups())})"
            break
    raise BuildError(f"the design does not build: {cause}", done.log)
