"""The reproduction's report: the paper's claims beside our figures."""

from collections import Counter
from collections.abc import Iterator

from fastmc.paper.claims import RULE, Claim
from fastmc.paper.figures import TITLES, Reproduction
from fastmc.report import words
from fastmc.studies.estimates import Estimate

from .sheet import Block, Prose, Table, Term


def ours(estimate: Estimate) -> str:
    if estimate.value is None:
        return "undefined"
    if estimate.low is None or estimate.high is None:
        return f"{estimate.value:.1%}"
    return f"{estimate.value:.1%} ({100 * estimate.low:.1f} to {100 * estimate.high:.1f})"


def _range(claim: Claim) -> str:
    low, high = (None if end is None else f"{end:.0%}" for end in (claim.range_low, claim.range_high))
    return f"{low} to {high}" if low and high else f"from {low}" if low else f"up to {high}"


def tally(reproduction: Reproduction) -> str:
    count = Counter(claim.verdict for claim in reproduction.claims)
    return (
        f"Of {len(reproduction.claims)} claims, {count['holds']} hold, {count['does not hold']} do not hold, "
        f"and {count['undecided']} {'is' if count['undecided'] == 1 else 'are'} undecided."
    )


def _decayed(reproduction: Reproduction) -> str:
    return ours(reproduction.figures["alpha-decay"].ratio("q-learning", "online", {"steps": 200_000}))


def claims_sheet(reproduction: Reproduction) -> Iterator[Block]:
    header = [Term("fig", "Figure"), "claim", "paper", Term("ours", "Ours (interval)"), "verdict"]
    body = []
    for claim in reproduction.claims:
        found = Term(ours(Estimate(claim.ours.value)), ours(claim.ours))
        body.append([claim.figure, claim.claim, claim.paper, found, claim.verdict])
    yield Table(Term("", "The paper's claims"), header, body, 2, left=(0, 1, 4))
    decayed = f"With --alpha-decay 0.6, Q-learning has {_decayed(reproduction)} of online after 200,000 slots."
    yield Prose([tally(reproduction), decayed])


def _findings(reproduction: Reproduction) -> list[str]:
    figures = reproduction.figures
    greedy = [
        row.vs_online or 0 for name in ("figure3a", "figure3b") for row in figures[name].rows if row.method == "greedy"
    ]
    constant = figures["figure2"].row("q-learning", {"epsilon": 0.07, "steps": 200_000})
    low, high = ((value or 0) / (constant.online_exact or 1) for value in (constant.p05, constant.p95))

    def scarce(method: str) -> str:
        return ours(figures["scarce"].ratio(method, "online", {"steps": 200}))

    return [
        f"1. **Greedy against online at discount 0.9.** Over the {len(greedy)} points of figures 3a and 3b, "
        f"greedy has from {min(greedy):.2%} to {max(greedy):.2%} of online. `fastmc solve` shows why: with the "
        "stated parameters, sending whenever it can is the optimal online policy. The paper's 60% cannot come "
        "from the model as described.",
        "2. **A constant alpha of 0.5 does not converge.** After 200,000 slots, Q-learning has "
        f"{constant.vs_online or 0:.1%} of online on average. Single learners range from {low:.1%} to {high:.1%} "
        "(5th to 95th percentile), so one run can show the paper's figure while the mean does not. With "
        f"`--alpha-decay 0.6` the mean is {_decayed(reproduction)}.",
        f"3. **Where planning pays.** In a scenario with rare large packets, greedy has {scarce('greedy')} of "
        f"online. After 200 slots, Q-learning has {scarce('q-learning')}, post-decision "
        f"{scarce('post-decision')} and model-based {scarce('model-based')}. The last two know the costs and "
        "the battery's rule, and Q-learning does not.",
    ]


def markdown(reproduction: Reproduction) -> str:
    first = reproduction.figures["figure2"]
    software = ", ".join(f"{name} {version}" for name, version in first.versions.items())
    lines = [
        "# Reproduction of Blasco, Gündüz and Dohler (2013)",
        "",
        'P. Blasco, D. Gündüz and M. Dohler, "A Learning Theoretic Approach to Energy Harvesting Communication System '
        'Optimization", IEEE Transactions on Wireless Communications, 2013.',
        "",
        f"Written by `fastmc reproduce`, with {first.settings['realizations']:,} realizations a point, horizon "
        f"{first.settings['horizon']}, seed {reproduction.seed} and {words.confidence(first)} intervals ({software}). "
        "The paper does not state the start distribution, the first Q, the tie rule or beta. Here they are uniform, 0, "
        f"a fair coin and {first.settings['beta']}.",
        "",
        "## Findings",
        "",
        *_findings(reproduction),
        "",
        "## Claims",
        "",
        f"{tally(reproduction)} {RULE}",
        "",
        "| figure | claim | paper | range | ours (interval) | verdict |",
        "|---|---|---|---|---|---|",
        *(
            f"| {claim.figure} | {claim.claim} | {claim.paper} | {_range(claim)} | {ours(claim.ours)} | "
            + (f"**{claim.verdict}** |" if claim.verdict == "does not hold" else f"{claim.verdict} |")
            for claim in reproduction.claims
        ),
        "",
        "## Figures",
        "",
        "Below discount 1, each band's upper end includes the bound on the slots past the horizon, as in the paper. "
        "The data files keep `ci_high` and `tail_bound` apart.",
    ]
    for name, title in TITLES.items():
        lines += ["", f"### {title}", "", f"![{title}]({name}.png)", "", f"[PDF]({name}.pdf), [data]({name}.csv)"]
    return "\n".join(lines) + "\n"
