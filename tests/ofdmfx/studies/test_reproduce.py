from collections import Counter
from pathlib import Path

import pytest

from ofdmfx.studies.claim import Figure, at_most, near
from ofdmfx.studies.claims import cui
from ofdmfx.studies.reproduce import papers


def test_verdicts_are_computed_and_figures_drawn(cli, monkeypatch):
    def experiment(full):
        figure = Figure("curve", "title", "x", "y", {"a": ([0, 1], [0.1, 0])}, log_y=True)
        return [
            near("a", 1, 1.2 + full, "dB", 0.5, "why"),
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
    assert "0 of 2 claims hold" in cli("reproduce cui --full", status=0).out


@pytest.mark.parametrize("paper", papers())
def test_the_manual_has_each_papers_claims_and_a_reason_for_each_that_differs(paper):
    """`make docs-check` holds these tables to what `reproduce` measures."""
    text = (Path(__file__).parents[3] / "docs/papers.md").read_text()
    section = text.split(f"<!-- generated: claims-{paper} -->")[1].split("<!-- end -->")[0]
    verdicts = Counter(line.split("|")[-2].strip() for line in section.splitlines() if line.startswith("|"))
    assert verdicts["holds"] + verdicts["differs"] >= 6
    assert section.count("\n- **") == verdicts["differs"]
