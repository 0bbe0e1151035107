"""The figures as Markdown, each beside its target."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from measure import CLOSE_PEERS, SLOW_PEERS, Comparison, Variants, Workload
from properties import Property

NAMES = {
    "go": "Go",
    "erlang": "Erlang",
    "tokio-mt": "Tokio",
    "tokio-ct": "Tokio, one thread",
    "rust": "Rust",
    "lua": "Lua",
}
# The least that the fastest peer's time over ours should be.
RATIOS = {
    "pingpong": 3.5,
    "ring": 3.5,
    "stream": 4,
    "broadcast": 2.5,
    "pairs": 2.5,
    "sieve": 2,
    "skynet": 1.5,
    "fib": 0.7,
    "trees": 1.5,
    "farm": 0.9,
}
MEAN_RATIO = 3
MOST_MEMORY = 0.75
SPEED_UPS = {"farm": 1.8, "pairs": 1.8}
# A second worker may cost any other workload a tenth more time.
LEAST_SPEED_UP = 1 / 1.1


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [head, ["---"] * len(head), *rows])


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.0f} ms"


def verdict(target: object, met: bool) -> str:
    return f"{target}, {'met' if met else '**missed**'}"


def title(workload: Workload) -> str:
    return f"`{' '.join([workload.name, *workload.args])}`"


def headline(measured: Comparison) -> str:
    ratios = [workload.ratio() for workload in measured.communication()]
    return (
        f"Over {len(ratios)} message-passing workloads, MPDS is **{measured.mean():.1f} times as fast** as the fastest "
        f"of Tokio, Go and Erlang on each\n(geometric mean; from {min(ratios):.1f} to {max(ratios):.1f})."
    )


def comparison_row(workload: Workload) -> list[str]:
    if workload.kind == "memory":
        peer = min(workload.peers, key=lambda name: workload.peers[name].peak_mb)
        ours, theirs = workload.ours.peak_mb, workload.peers[peer].peak_mb
        share = [f"{ours / theirs:.2f} of its memory", verdict(f"at most {MOST_MEMORY}", ours <= MOST_MEMORY * theirs)]
        return [title(workload), f"{ours:.0f} MB", f"{theirs:.0f} MB, {NAMES[peer]}", *share]
    peer, ratio, target = workload.fastest(), workload.ratio(), RATIOS[workload.name]
    times = [milliseconds(workload.ours.wall_s), f"{milliseconds(workload.peers[peer].wall_s)}, {NAMES[peer]}"]
    return [title(workload), *times, f"{ratio:.2f}", verdict(target, ratio >= target)]


def comparison(measured: Comparison) -> str:
    talking, mean = measured.communication(), measured.mean()
    rows = [
        *map(comparison_row, talking),
        ["**geometric mean**", "", "", f"**{mean:.2f}**", verdict(MEAN_RATIO, mean >= MEAN_RATIO)],
        *(comparison_row(workload) for workload in measured.workloads if workload not in talking),
    ]
    return table(["Workload", "MPDS", "Best peer", "Its time / ours", "Target"], rows)


def peers(measured: Comparison) -> str:
    names = CLOSE_PEERS + SLOW_PEERS

    def row(workload: Workload) -> list[str]:
        times = (milliseconds(workload.peers[name].wall_s) if name in workload.peers else "" for name in names)
        return [f"`{workload.name}`", *times]

    return table(["Workload", *(NAMES[name] for name in names)], map(row, measured.workloads))


def variants(measured: Comparison, times: dict[str, Variants]) -> str:
    def row(workload: Workload) -> list[str]:
        own, least = times[workload.name], SPEED_UPS.get(workload.name, LEAST_SPEED_UP)
        speed_up = own.one_worker / own.two_workers
        rival = "go" if workload.kind == "communication" else "lua"
        lead = workload.peers[rival].wall_s / own.interpreter if rival in workload.peers else None
        return [
            f"`{workload.name}`",
            *map(milliseconds, (own.one_worker, own.two_workers)),
            f"{speed_up:.2f}",
            verdict(f"{least:.2f}", speed_up >= least),
            milliseconds(own.interpreter),
            "" if lead is None else verdict(f"{lead:.2f} against {NAMES[rival]}", lead > 1),
        ]

    head = ["Workload", "One worker", "Two", "Speed-up", "Target", "Interpreter", "Rival's time / its, to exceed 1"]
    return table(head, map(row, measured.workloads))


def properties(measured: Sequence[tuple[Property, float, float]]) -> str:
    def row(item: Property, *values: float) -> list[str]:
        cases = (f"{case}: {value:,.1f} {item.unit}" for case, value in zip(item.cases, values, strict=True))
        return [item.what, *cases, verdict(item.goal, item.holds(*values))]

    return table(["What", "One case", "The other", "Target"], (row(*result) for result in measured))


def machine(measured: Comparison, runs: int) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    versions = dict.fromkeys(re.sub(r" [\[(].*|go version ", "", text) for text in measured.versions.values())
    return (
        f"Medians of {runs} runs on {len(os.sched_getaffinity(0))} cores of an {processor}, under Linux.\n"
        f"The peers were built with {', '.join(versions)}."
    )
