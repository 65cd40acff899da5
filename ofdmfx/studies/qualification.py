"""Plants a sample of faults in a design, shares them among the workers, and counts those that are caught."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cocotb_tb.qualify.mutants import Mutant, shuffled
from cocotb_tb.qualify.survey import Survey, survey
from cocotb_tb.qualify.trial import Outcome, outcomes
from golden.plumbing.errors import InputError
from ofdmfx.studies.regression import Regression
from ofdmfx.studies.workers import Workers


@dataclass(frozen=True)
class Sample:
    """Which mutants to try: `size` of them after `skip`, from these operators and these places, or from all."""

    size: int
    skip: int = 0
    operators: Sequence[str] = ()
    places: Sequence[tuple[Path, range | None]] = ()

    def allows(self, mutant: Mutant) -> bool:
        """Say whether a mutant may be drawn. A file is named by its path, or by the end of that."""
        here = [
            (mutant.path == file.resolve() or mutant.path.parts[-len(file.parts) :] == file.parts)
            and (lines is None or mutant.line in lines)
            for file, lines in self.places
        ]
        return (not self.operators or mutant.operator in self.operators) and (not here or any(here))


@dataclass(frozen=True)
class _Share:
    regression: Regression
    surveyed: Survey
    mutants: list[Mutant]
    share: slice

    def run(self, progress: Callable[[float], object] = float) -> list[Outcome]:
        done = []
        with self.regression.stored() as stored:
            for outcome in outcomes(stored, self.surveyed, self.mutants, self.share):
                done.append(outcome)
                progress(1 / len(self.mutants))
        return done


def qualify(
    regression: Regression, sample: Sample, workers: Workers, progress: Callable[[float], object]
) -> dict[str, Any]:
    """Return the keys of `qualify --json`. The score is the share of the mutants that ran which did not pass."""
    with regression.stored() as stored:
        surveyed, block = survey(stored, regression.options), stored.manifest.block
    allowed = [mutant for mutant in shuffled(surveyed.found.mutants) if sample.allows(mutant)]
    if not (mutants := allowed[sample.skip :][: sample.size]):
        raise InputError(
            f"there is no fault to plant: of {len(surveyed.found.mutants):,}, --only and --operator leave "
            f"{len(allowed):,}, and --skip is {sample.skip:,} (widen the choice)"
        )
    count = min(workers.width, len(mutants))
    shares = [_Share(regression, surveyed, mutants, slice(first, None, count)) for first in range(count)]
    if workers.in_this_process:
        done = shares[0].run(progress)
    else:
        done = []
        for own in workers.map(_Share.run, shares):
            done += own
            progress(len(own) / len(mutants))
    counts = Counter(one.status for one in done)
    if not (ran := len(done) - counts["not built"]):
        raise InputError("the compiler refuses every fault that was chosen (widen the choice)")
    return {
        "block": block,
        "target": regression.options.target,
        "candidates": len(allowed),
        "planted": ran,
        "caught": counts["caught"],
        "timed_out": counts["timed out"],
        "missed": counts["missed"],
        "no_verdict": counts["no verdict"],
        "not_built": counts["not built"],
        "score": 100 * (counts["caught"] + counts["timed out"]) / ran,
        "not_mutated": [{"file": path, "line": line} for path, line in sorted(surveyed.found.unread)],
        "mutants": [
            {
                "file": one.mutant.path,
                "line": one.mutant.line,
                "operator": one.mutant.operator,
                "old": one.mutant.old,
                "new": one.mutant.new,
                "status": one.status,
                "how": one.how,
            }
            for one in sorted(done, key=lambda one: one.mutant)
        ],
    }
