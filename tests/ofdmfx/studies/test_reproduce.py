from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from ofdmfx.studies.claim import Figure, at_least, at_most, near, resampled
from ofdmfx.studies.claims import cui
from ofdmfx.studies.reproduce import papers


def test_verdicts_are_computed_and_figures_drawn(cli, monkeypatch):
    def experiment(effort):
        figure = Figure("curve", "title", "x", "y", {"a": ([0, 1], [0.1, 0])}, log_y=True)
        return [
            near("a", 1, 1.2 + effort.full, "dB", 0.5, "why"),
            at_most("b", 1, float("nan"), "", reason="none"),
            figure,
        ]

    monkeypatch.setattr(cui, "EXPERIMENTS", [experiment])
    claims = cli("reproduce Cui-2005 --json -o figures", status=0).json["claims"]
    keys = "paper", "claim", "printed", "measured", "verdict", "reason"
    assert [[claim[key] for key in keys] for claim in claims] == [
        ["cui", "a", 1, 1.2, "holds", ""],
        ["cui", "b", 1, None, "differs", "none"],
    ]
    assert Path("figures/curve.png").read_bytes().startswith(b"\x89PNG")
    assert "0 of 2 claims hold, 1 differ, and of 1 this" in cli("reproduce cui --full", status=0).out


def test_the_seed_picks_the_channels_and_a_straddled_claim_cannot_be_told(cli, monkeypatch):
    def experiment(effort):
        mean = resampled(effort.rng(0).normal(size=100))
        return [at_least("a", limit, mean, "", reason="why").read_as(str(limit)) for limit in (-1, 0, 1)]

    monkeypatch.setattr(cui, "EXPERIMENTS", [experiment])
    first, again, other = (cli(f"reproduce cui --json --seed {seed}", status=0).json for seed in (7, 7, 8))
    assert first == again
    assert first["claims"][0]["measured"] != other["claims"][0]["measured"]
    assert [(c["claim"], c["decisive"]) for c in first["claims"]] == [
        ("a; read as: -1", True), ("a; read as: 0", False), ("a; read as: 1", True),
    ]  # fmt: skip
    assert {claim["verdict"] for claim in first["claims"]} == {"holds", "differs"}
    assert np.diff(first["claims"][0]["interval"])[0] == pytest.approx(0.7, rel=0.25)
    shown = cli("reproduce cui", status=0).out
    assert "1 of 3 claims hold, 1 differ" in shown
    assert (shown.count("Differs:"), shown.count("cannot tell")) == (1, 2)
    cli("reproduce cui --seed -1", status=2)


def test_an_interval_seldom_misses_the_truth_even_of_a_skewed_ratio():
    rng = np.random.default_rng(1)
    claims = [near("", 2, np.divide(*resampled(rng.exponential((2, 1), (40, 2)))), "", 0) for _ in range(300)]
    assert sum(claim.decisive for claim in claims) <= 2
    assert np.median([np.diff(claim.interval) for claim in claims]) < 4


@pytest.mark.parametrize("paper", papers())
def test_the_manual_has_each_papers_claims_and_a_reason_for_each_that_differs(paper):
    """`make docs-check` holds these tables to what `reproduce` measures."""
    text = (Path(__file__).parents[3] / "docs/papers.md").read_text()
    section = text.split(f"<!-- generated: claims-{paper} -->")[1].split("<!-- end -->")[0]
    verdicts = Counter(line.split("|")[-2].strip() for line in section.splitlines() if line.startswith("|"))
    assert verdicts["holds"] + verdicts["differs"] >= 6
    assert section.count("\n- **") == verdicts["differs"]
