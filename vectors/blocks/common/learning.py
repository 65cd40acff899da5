"""The settings, signals and tables of `adaptive-wiener`, which are the same on every link."""

import numpy as np

from fixedpoint import WordsByName
from fixedpoint.quantize import fitting_frac
from golden.estimators.adaptive_wiener.delays import Delays, pilot_spacing, usual_window
from golden.estimators.adaptive_wiener.design import Design
from golden.estimators.adaptive_wiener.filters import SNRS, SPREADS, Filters
from golden.estimators.grid_pilots import Layout
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.blocks.common.grid_estimator import MAX_WEIGHTS, index_table, pilot_stages, place_tables
from vectors.blocks.common.twiddles import twiddle_table
from vectors.config import Settings, setting
from vectors.links.channel import ChannelConfig
from vectors.signals import Signal, Table, whole

LEARNING_SYMBOLS = 112
"""The symbols after reset that a measurement leaves for learning."""
_RENEWAL_SYMBOLS, _MAX_DELAYS, _LEAST_PILOTS = 14, 2048, 4
_CONSTANTS = {
    "probe_gain": "the usual log of the probes' energy, for unit noise",
    "noise_rise": "a larger rise in the noise's log is taken at once",
    "noise_fall": "and so is a larger fall",
    "noise_gain": "the log of the noise on a delay, over that on a tone",
    "least_noise": "the least log of the noise on a delay, before the lift",
    "stale_limit": "the log of the largest weighted energy that noise explains, over the noise on a delay",
    "misfit_limit": "the same for the misfit, before the bar is added",
    "loss_limit": "the log of the least loss that can widen the class, over the noise on a delay",
    "sample_noise": "the noise on the samples over that on the probes, times 256",
    "per_gap": "256 over the mean of the gaps",
}


class LearningSettings(Settings):
    """Where the estimator looks for paths, and how finely. It is told nothing else."""

    earliest_delay: float | None = setting(
        None, "in samples, of either sign; -N/64 unless set, if the pilots allow", -16384, 16384
    )
    latest_delay: float | None = setting(None, "the prefix and N/128 unless set, likewise", -16384, 16384)
    oversampling: float = setting(
        2.0, "the least number of delays in the span that the used tones resolve", 1.2, 4
    )
    renewal: int | None = setting(
        None, "pilot symbols between two factorings; those of 14 symbols unless set", 1, 256
    )

    def delays_on(self, layout: Layout) -> Delays:
        """Return the grid of delays for these pilots, or refuse one that they cannot serve."""
        if np.count_nonzero(layout.scales, axis=1).min() < _LEAST_PILOTS:
            raise InputError(f"too few pilots: a symbol needs {_LEAST_PILOTS} to learn from (add pilots)")
        earliest, latest = usual_window(layout)
        earliest = earliest if self.earliest_delay is None else self.earliest_delay
        latest = latest if self.latest_delay is None else self.latest_delay
        if not 0 < latest - earliest <= (most := layout.grid.n / pilot_spacing(layout)):
            raise InputError(
                f"latest_delay must be after earliest_delay, by at most the {most:.4g} samples that one symbol's "
                f"pilots tell apart; got {earliest:.4g} to {latest:.4g}"
            )
        delays = Delays(layout, earliest, latest, self.oversampling)
        for what, size, limit in (
            ("delays", len(delays.numbers), _MAX_DELAYS),
            ("weights", len(delays.numbers) * layout.places.size, MAX_WEIGHTS),
        ):
            if size > limit:
                raise InputError(
                    f"the design needs {size:,} {what}, past the limit of {limit:,} "
                    "(lower latest_delay or oversampling)"
                )
        return delays

    def design_on(self, layout: Layout, reach: int, receivers: int, bands: int) -> Design:
        """Return the float design."""
        usual = max(round(_RENEWAL_SYMBOLS * float(np.mean(layout.patterns >= 0))), 1)
        return Design(self.delays_on(layout), Filters(layout, reach), receivers, bands, self.renewal or usual)


def stages(design: Design) -> dict[str, Signal]:
    """Declare all that lies between the ports. A stage's value is its word's, over 2 to its lift or exponent."""
    frac, size, receivers = design.fit_frac, len(design.delays.numbers), design.receivers

    def like_fit(doc: str) -> Signal:
        return Signal("stage", None, frac, doc, like="fit")

    return pilot_stages(design.delays.layout) | {
        "fit": Signal("stage", None, frac, "the gains x that fit a symbol's pilots, before any is learnt"),
        "samples": Signal("stage", None, 11, "the channel at a few tones"),
        "probes": Signal("stage", None, 11, "sums of pilots that hold only noise", like="samples"),
        "normal": Signal("stage", None, 30, "an entry of B B^T + prices, less L's sum", 32, complex=False),
        "inverse": Signal("stage", None, 24, "1 / L[i, i]", 32, complex=False),
        "factor": Signal("stage", None, 15, "B = free roots, and L below its diagonal", complex=False),
        "weighted": like_fit("x roots 2^finer"),
        "residual": Signal("stage", None, frac + 15, "the sum of a step of a substitution", 32),
        "solved": like_fit("the move along each free vector"),
        "completed": like_fit("fit, less that move"),
        "centred": like_fit("x centring: a row of the history"),
        "levels": whole(
            "stage", (size,), "each delay's power over the noise, in octaves / 256", 16, False, "delay"
        ),
        "aligned": like_fit("a row without the mean shift, at the window's lift"),
        "sums": Signal("stage", None, frac + 13, "each delay's mean, and its change in a symbol", 32),
        "misfit": like_fit("what the other rows fail to predict of the nearest"),
        "classes": whole(
            "stage", (2,), f"the spread used, {SPREADS} for lines; the shift", 16, False, "kind"
        ),
        "exponents": whole("stage", (receivers,), "of each antenna's gains", 16, False, "receiver"),
        "gains": Signal(
            "stage",
            (receivers, min(design.bands, 2), size),
            12,
            "mean and slope",
            axes="receiver, part, delay",
        ),
        "knots": Signal("stage", None, 12, "the FFT of gains", like="gains"),
        "joined": Signal("stage", None, 12, "the mean and the slope on each tone", like="gains"),
    }


def tables(design: Design, tones: Array, word_bits: int) -> dict[str, Table]:
    """Return every table. `tones` holds the place of each tone of the output among those joined, or -1."""
    delays, filters, (free, prices) = design.delays, design.filters, design.delays.free
    fit, samples, probes = np.split(
        delays.projections, np.cumsum([len(delays.numbers), delays.samples]), axis=1
    )
    taps_frac = min(fitting_frac(float(np.abs(filters.taps).max()), 16), 13)

    def single(value: float, doc: str) -> Table:
        return Table(np.array([round(value)]), doc)

    return {
        **place_tables(delays.layout),
        "to_fit": Table(
            fit, "ls to fit", against="ls", reach=2 ** (15 - design.fit_frac), axes="pattern, delay, pilot"
        ),
        "to_samples": Table(samples, "ls to samples", against="ls", axes="pattern, sample, pilot"),
        "to_probes": Table(probes, "ls to probes", against="ls", axes="pattern, probe, pilot"),
        **{name: single(256 * design.constants[name], doc) for name, doc in _CONSTANTS.items()},
        "free": Table(free, "the vectors that the pilots hardly see", frac=15, axes="vector, delay"),
        "prices": Table(prices, "of a move along each", like="normal", positive=True, axes="vector"),
        "centring": Table(
            delays.centring, "from a pattern's middle to the centre", frac=15, axes="pattern, delay"
        ),
        "finer": single(design.finer, "weighted values are held times 2 to this power"),
        "renewal": single(design.renewal, "pilot symbols between two factorings"),
        "idle": Table(design.idle.astype(int), "1 where a slice of the factoring is done", axes="phase"),
        "slices": single(design.slices, "the fewest of those between two renewals"),
        "late": single(filters.late, "1 if a pilot symbol is first used in the next symbol"),
        "gaps": Table(filters.gaps, "symbols since the pilot symbol before, in the slot", axes="phase"),
        "turns": Table(design.turns, "exp(2j pi i / 1024)", frac=15, axes="step"),
        "ages": Table(
            filters.ages, "rows since each of the window; then those of lines", axes="kind, phase, row"
        ),
        "offsets": Table(filters.offsets, "symbols from the estimated one to those", axes="kind, phase, row"),
        "taps": Table(
            filters.taps,
            "for the mean, the change and the misfit",
            frac=taps_frac,
            against="aligned",
            axes="phase, spread, snr, sum, row",
        ),
        "slope_gains": Table(design.slope_gains, "of j change, and of a turn's shift", frac=14, axes="term"),
        "numbers": Table(delays.numbers % delays.size, "each delay's place in the FFT", axes="delay"),
        "twiddles": twiddle_table(delays.size, inverse=False, rounded=True, word_bits=word_bits),
        "first_knot": single(delays.first_knot, "the first that a tone needs"),
        "joins": Table(delays.joins, "from a run of knots to its tones", against="knots", axes="tone, knot"),
        "tones": index_table(tones, "each tone's place among those joined, or -1", "tone"),
        "diagonals": Table(design.diagonals, "1 for the mean, 1 / d for the slope", frac=14, axes="diagonal"),
    }


def sizes(words: WordsByName) -> dict[str, int]:
    """Return the parameters of the C."""
    _, phases, rows = words["ages"].shape
    (free, delays), (step, run) = words["free"].shape, words["joins"].shape
    return {
        "M": len(words["diagonals"]),
        "W": words["places"].shape[1],
        "PHASES": phases,
        "S": rows,
        "DEPTH": int(words["ages"].re.max()) + 2,
        "J": delays,
        "E": free,
        "SAMPLES": words["to_samples"].shape[1],
        "PROBES": words["to_probes"].shape[1],
        "SPREADS": SPREADS,
        "SNRS": SNRS,
        "POINTS": 2 * len(words["twiddles"]),
        "ROUNDED": 1,
        "STEP": step,
        "RUN": run,
        "RUNS": int(words["tones"].re.max()) // step + 1,
    }


def cautions(delays: Delays, air: ChannelConfig) -> list[str]:
    """Warn of paths that lie outside the delays."""
    paths = air.path_delays
    outside = float(air.path_powers @ ((paths < delays.earliest) | (paths > delays.latest)))
    if outside < 1e-3:
        return []
    return [
        f"{outside:.1%} of the channel's power lies outside the delays from {delays.earliest:.3g} to "
        f"{delays.latest:.3g}, and counts as noise (set earliest_delay and latest_delay)"
    ]
