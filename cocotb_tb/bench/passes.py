"""The passes of a regression: which ones a design's ports allow, and what each one plays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from cocotb_tb.bench.job import Pass, Pattern, Pause, Run, Until
from cocotb_tb.bench.wiring import Port

FIRST, LONG, FURTHER = "full rate", "long run", "further trials"
LONG_REST, BEAT_IN_RESET = "long rest", "reset at a beat"
LONG_FRAMES, LONG_BEATS = 260, 66_000
"""Past the point at which a count of frames in 8 bits, or of beats in 16, has carried."""
_TEN_BIT_FRAMES, _CHEAP_BEATS = 1030, 300_000
"""A long run also carries a count of frames in 10 bits, if that takes no more beats than these."""
SIGN_OFF_FRAMES = 48
_HELD_BEATS = 4400
"""Beats that are offered while one port rests: more than a FIFO of 4,096 words holds."""
_STALLED_BEATS = 256
"""Beats that a port needs, at the least, to meet several spells of random stalls."""
_LONG_PAUSE, _LONGEST_PAUSE = 1100, 4200
_SPREAD_RESETS, _CLOSE_RESETS = 12, 64
_MEASURED_FRAMES = 2


def least_long_frames(settle: int) -> int:
    """Return the default of `--long-frames`, for a block that takes this many frames to learn its channel."""
    return min(max(LONG_FRAMES, 9 * settle), _TEN_BIT_FRAMES)


def long_run_frames(beats: Sequence[int], least_frames: int, least_beats: int) -> int:
    """Return the frames of a long run, for ports that have these beats in a frame.

    >>> long_run_frames([64, 192], 260, 66_000), long_run_frames([1024], 260, 66_000)
    (1033, 260)
    """
    counted = [count for count in beats if count > 1] or beats  # one beat a frame only counts the frames
    frames = max(least_frames, -(-least_beats // min(counted)) + 1)
    in_full = least_frames >= LONG_FRAMES and least_beats >= LONG_BEATS
    return (
        max(frames, _TEN_BIT_FRAMES) if in_full and _TEN_BIT_FRAMES * max(beats) <= _CHEAP_BEATS else frames
    )


def trial_runs(frames: int, trials: int, capture: str) -> tuple[Run, ...]:
    """Return a run at full rate for each trial of a set, whose words are kept as one stream."""
    return tuple(Run(frames, first_frame=k * frames, capture=capture, appends=k > 0) for k in range(trials))


def _beat(port: Port, frame: int, share: float) -> int:
    """Return the number of the beat that lies a share of the way through a frame."""
    return port.skip + frame * port.beats + min(int(share * port.beats), port.beats - 1)


@dataclass
class Planner:
    """Plans for a set of `frames`. A run has at most `known_frames`, if the words of any more are not known.

    With `trials`, the set holds that many stretches of `frames`, each from a reset, and has no long run.
    """

    ports: Sequence[Port]
    frames: int
    independent: bool
    seed: int = 1
    known_frames: int | None = None
    resets: bool = True
    stated_reset: bool = False
    long_frames: int = LONG_FRAMES
    long_beats: int = LONG_BEATS
    trials: int | None = None
    left_out: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._inputs, self._outputs = ([p for p in self.ports if p.kind == k] for k in ("input", "output"))
        leaders = [port for port in self._inputs if not port.follows]
        # Inputs that cannot wait for one another must stay in step, and so must an output that only a count marks.
        apart = len(leaders) == 1 or all(port.ready for port in leaders)
        unmarked = [port for port in self._outputs if not (port.valid or port.enable)]
        self._between = [
            port
            for port in leaders
            if apart
            and (port.valid or port.enable or port.first)
            and all(p.gaps != "never" for p in self._inputs if port.name in (p.name, p.follows))
            and all(output.framed and port.gaps for output in unmarked)
        ]
        self._anywhere = [
            port
            for port in self._between
            if (port.valid or port.enable)
            and all(p.gaps != "between-frames" for p in self._inputs if port.name in (p.name, p.follows))
        ]
        patient = all(port.ready for port in self._inputs) and not unmarked
        self._held = [port for port in self._outputs if patient and port.ready and not port.follows]
        self._starved = self._between if len(leaders) > 1 else []
        self._gapless = [port.name for port in leaders if port not in self._between]

    def first(self) -> Pass:
        """The whole set at full rate. Its words are kept."""
        return Pass(FIRST, trial_runs(self.frames, self.trials or 1, FIRST))

    def all(self) -> list[Pass]:
        """Return every pass that the ports allow, and note the others in `left_out`."""
        ruled_out = {
            "input gaps": self._gapless,
            "input gaps inside a frame": len(self._anywhere) < len(self._between),
            "back-pressure": not self._held,
        }
        self.left_out += [
            f"{check} (the ports do not allow it)" for check in filter(ruled_out.get, ruled_out)
        ]
        if not self.resets:
            self.left_out.append("resets (there is no reset pin)")
        passes = [self.first(), *self._resets(), *self._pauses(), *self._holds()]
        if self._between or self._held:
            least = -(-_STALLED_BEATS // min(port.beats for port in self._inputs + self._outputs))
            frames = max(self.frames, min(least, LONG_FRAMES))
            passes.append(Pass("stalls", (self._run(frames, self._random(0)),)))
        if not self.trials:
            passes.append(Pass(LONG, (Run(self._long_run_frames()),)))
        powered = Run(min(self.frames, SIGN_OFF_FRAMES + 16))
        return [
            *passes,
            Pass("power-up zeros", (powered,), "zeros"),
            Pass("power-up ones", (powered,), "ones"),
            Pass("power-up random", (powered,), "random"),
        ]

    def beats_in_reset(self) -> Pass:
        """Return resets that each start in the cycle in which a beat moves. A short set gets one for each frame.

        AXI4-Stream has valid low in a reset, so this is not among the passes that a design must stand.
        """
        after, runs = self._run(3), list[Run]()
        ports = [port for port in self._inputs + self._outputs if not port.follows]
        counts = [
            (port.name, _beat(port, frame, share))
            for frame in range(min(after.frames, 2))
            for share in (1.0, 0.0, 0.5)
            for port in ports
        ]
        for name, count in list(dict.fromkeys(counts))[: self.frames]:
            runs += [self._run(3, stop_port=name, stop_count=count, meets_reset=True), after]
        return Pass(BEAT_IN_RESET, tuple(runs), shows="resets")

    def _long_run_frames(self) -> int:
        beats = [port.beats for port in self._inputs + self._outputs]
        return long_run_frames(beats, self.long_frames, self.long_beats)

    def _run(self, frames: int, patterns: dict[str, Pattern] | None = None, **more: object) -> Run:
        return replace(Run(min(frames, self.known_frames or frames), patterns or {}), **more)  # type: ignore[arg-type]

    def _random(self, turn: int) -> dict[str, Pattern]:
        ports = [*self._between, *self._held]
        return {
            port.name: Pattern(
                seed=(self.seed, turn, index), framewise=port in self._between and port not in self._anywhere
            )
            for index, port in enumerate(ports)
        }

    def _resets(self) -> Iterator[Pass]:
        if not self.resets:
            return
        source, sink, after = self._inputs[0], self._outputs[0], self._run(3)

        def cut(port: Port, patterns: dict[str, Pattern]) -> Run:
            frames = self._run(3).frames
            midway = port.skip + min(frames - 1, 1) * port.beats + max(port.beats // 2, 1)
            return self._run(3, patterns, stop_port=port.name, stop_count=midway)

        yield Pass("reset during input", (cut(source, self._random(1)), after), shows="resets")
        # Ready waits for valid here, so a valid that waits for ready never comes.
        lazy = {
            port.name: replace(self._random(2)[port.name], pauses=(Pause(0, 1, Until.OFFERED),))
            for port in self._held
        }
        runs = [cut(sink, self._random(2) | lazy), after]
        if self._held:
            full = {port.name: Pattern((Pause(1, _LONG_PAUSE, Until.STILL),)) for port in self._held}
            runs += [self._run(8, full, stop_port=self._held[0].name, stop_count=2), after]
        # A stated reset may need all of its cycles to act, so valid is judged in further ones.
        runs[-1] = replace(after, longer_reset=4 * self.stated_reset)
        yield Pass("reset during output", tuple(runs), shows="resets")
        if self.frames > 1:
            timing = self._run(4, measures=True, stop_port=sink.name, stop_count=sink.skip + sink.beats + 1)
            yield Pass("reset at work", (timing, *self._resets_at_work(), after), shows="resets")

    def _resets_at_work(self) -> Iterator[Run]:
        """Yield resets for the time when no port moves. A short set gets one for each frame, and stays quick.

        Some are spread over a frame's interval, and move with the seed. The others fall in each of the cycles
        before a frame's first result, when every short step of a design is under way. What a reset leaves behind
        may spoil only some frames, so independent ones take turns to come first.
        """
        step = 256 // _SPREAD_RESETS
        spread = [(k * 5 % _SPREAD_RESETS * step + self.seed * 11 % step, k) for k in range(_SPREAD_RESETS)]
        close = [(0, 1 + k) for k in range(_CLOSE_RESETS)]
        stops = (spread + close)[: None if self.frames >= SIGN_OFF_FRAMES else self.frames]
        starts = min(self.frames, SIGN_OFF_FRAMES) if self.independent else 1
        for number, (share, lead) in enumerate(stops):
            yield self._run(8, stop_share=share, stop_lead=lead, first_frame=number % starts)

    def _pauses(self) -> Iterator[Pass]:
        """Yield the passes with long rests. Their first frames flow, to measure how long the design works unseen."""
        start = self._run(_MEASURED_FRAMES + 1).frames - 1

        def rests(
            ports: list[Port], places: list[tuple[int, float, int]], until: Until
        ) -> dict[str, Pattern]:
            return {
                p.name: Pattern(tuple(Pause(_beat(p, f, s), n, until) for f, s, n in places)) for p in ports
            }

        if self._between:
            idle = [
                (0, 0, _LONG_PAUSE),
                (start, 0, _LONG_PAUSE),
                (start + 1, 0, _LONGEST_PAUSE),
                (start + 2, 0, 1),
            ]
            brief = [(frame, 0.0, cycles) for frame, cycles in enumerate((1, 2, 3, 5, 8, 13, 34))]
            runs = (
                self._run(start + 4, rests(self._between, [*idle], Until.STILL), measures=True),
                self._run(len(brief), rests(self._between, brief, Until.ELAPSED)),
            )
            yield Pass("idle bus", runs, shows="pause")
        places = [(start, 0.5, _LONGEST_PAUSE), (start, 1.0, _LONG_PAUSE), (start + 1, 0.1, _LONG_PAUSE)]
        if self._anywhere:
            gaps = self._run(start + 3, rests(self._anywhere, places, Until.STILL), measures=True)
            yield Pass("long gaps", (gaps,), shows="pause")
        # In a frame's last beat every counter within the frame is away from zero, so a watchdog that clears one shows.
        longest = [
            (self._anywhere, 1.0, Until.STILL),
            (self._between, 0.0, Until.STILL),
            (self._held, 0.5, Until.OFFERED),
        ]
        resting = [
            self._run(start + 2, rests(ports, [(start, share, self.long_beats)], until), measures=True)
            for ports, share, until in longest
            if ports and self.long_beats > _LONGEST_PAUSE
        ]
        if resting:
            yield Pass(LONG_REST, tuple(resting), shows="pause")
        if self._held:
            stalls = self._run(
                start + 3, rests(self._held, [*places, (start + 2, 0, _LONG_PAUSE)], Until.OFFERED)
            )
            yield Pass("long stalls", (stalls,), shows="pause")
            ends = rests(self._held, [(start + k, 1.0, _LONG_PAUSE) for k in range(2)], Until.STILL)
            yield Pass("last beat held", (self._run(start + 6, ends, measures=True),), shows="hold")

    def _holds(self) -> Iterator[Pass]:
        """Yield a pass for each port that can rest alone: once the design has warmed up, and from the start."""
        for port in [*self._held, *self._starved]:
            # The FIFO that would overflow is on a held output, or on the inputs that flow.
            fillers = [port] if port in self._held else [p for p in self._inputs if p is not port]
            frames = -(-_HELD_BEATS // min(p.beats for p in fillers))
            frames = max(min(frames, self._long_run_frames()), 6)
            late, early = (
                {port.name: Pattern((Pause(at, _LONG_PAUSE, Until.STILL),))}
                for at in (port.skip + (self._run(_MEASURED_FRAMES + 1).frames - 1) * port.beats, 0)
            )
            runs = self._run(_MEASURED_FRAMES + frames, late, measures=True), self._run(4, early)
            yield Pass(f"{port.name} {'held' if port in self._held else 'starved'}", runs, shows="hold")
