"""The paper's claims, and their reproduction."""

import math

import fastmc
from cases import HERE, shipped
from fastmc.paper.claims import verdict
from fastmc.paper.figures import SCARCE, TITLES


def test_verdicts():
    judged = [verdict(fastmc.Estimate(0, *ends), 1, 3) for ends in ((1, 2), (2, 4), (4, 5), (0, 0.5), (None, None))]
    assert judged == ["holds", "undecided", "does not hold", "does not hold", "undecided"]
    assert verdict(fastmc.Estimate(2, 1, 3), 0, math.inf) == "holds"


def test_reproduce(cli, tmp_path):
    assert fastmc.load_scenario(shipped("scarce")) == SCARCE
    ran = cli("reproduce", "--out", "paper", "--realizations", 300)
    assert ran.status == 0 and max(map(len, ran.out.splitlines())) <= 80
    out = tmp_path / "paper"
    assert all((out / f"{name}.{kind}").stat().st_size > 1000 for name in TITLES for kind in ("png", "pdf", "csv"))
    verdicts = {(claim.figure, claim.claim): claim.verdict for claim in fastmc.load_results(out).claims}
    assert verdicts["3a", "greedy / offline, on average"] == "does not hold"
    assert verdicts["2", "Q-learning / online, 200,000 slots"] == "does not hold"
    assert verdicts["3a", "offline / LP, on average"] == "holds"
    assert "| **does not hold** |" in (out / "report.md").read_text()


def test_the_committed_reproduction_is_this_codes():
    committed = fastmc.load_results(HERE.parent / "results" / "paper")
    assert [row.mean for row in committed.figures["figure3a"].rows] == [row.mean for row in fastmc.sweep().rows]
