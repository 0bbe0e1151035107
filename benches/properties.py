"""Costs that must not grow, each measured in a small case and a large one."""

import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass

from measure import Run, interleave, program

ROUND_TRIPS = 3_000_000
# Two runs of one program differ by up to this much, so it is what "the same" allows.
SAME = 1.2


@dataclass(frozen=True)
class Property:
    what: str
    unit: str
    read: Callable[[Run], float]
    # The name and the command of the small case, and of the large one.
    cases: dict[str, list[str]]
    goal: str
    holds: Callable[[float, float], bool]


def own(name: str, *args: int) -> list[str]:
    return program("properties", name, args)


def thousandths(run: Run) -> float:
    return int(run.printed) / 1000


def is_same(small: float, large: float) -> bool:
    return large <= SAME * small


def constant(what: str, unit: str, read: Callable[[Run], float], cases: dict[str, list[str]]) -> Property:
    return Property(what, unit, read, cases, "the same", is_same)


def linear(what: str, unit: str, read: Callable[[Run], float]) -> Property:
    cases = {f"{parties:,} parties": program("programs", "ring", [parties, 1]) for parties in (250_000, 1_000_000)}
    return Property(what, unit, read, cases, "linear", lambda small, large: is_same(4 * small, large))


PROPERTIES = [
    Property(
        "`pingpong`",
        "ms",
        lambda run: run.sample.wall_s * 1000,
        {
            "buffered": program("programs", "pingpong", [4_000_000]),
            "`--sync`": program("programs", "pingpong", [4_000_000], ["--sync"]),
        },
        "within 1.5×",
        lambda buffered, sync: sync <= 1.5 * buffered,
    ),
    constant(
        "A message after `cut`s",
        "ns",
        thousandths,
        {"none": own("cuts", 0, ROUND_TRIPS), "100,000": own("cuts", 100_000, ROUND_TRIPS)},
    ),
    constant(
        "A message in a session of many parties",
        "ns",
        thousandths,
        {"10": own("parties", 8, ROUND_TRIPS), "10,000": own("parties", 9_998, ROUND_TRIPS)},
    ),
    constant(
        "Sending an array of numbers",
        "ns",
        thousandths,
        {"8 bytes": own("array", 1, ROUND_TRIPS), "100 MB": own("array", 12_500_000, ROUND_TRIPS)},
    ),
    constant(
        "Sending an array of strings again, after a store",
        "ns",
        thousandths,
        {"8 kB": own("strings", 1_000, ROUND_TRIPS), "100 MB": own("strings", 12_500_000, ROUND_TRIPS)},
    ),
    constant(
        "Memory of a fast producer and a slow consumer",
        "MB",
        lambda run: run.sample.peak_mb,
        {"100,000 strings": own("backlog", 100_000), "2,000,000": own("backlog", 2_000_000)},
    ),
    constant(
        "Memory of sessions one after another",
        "MB",
        lambda run: run.sample.peak_mb,
        {"100,000": own("sessions", 100_000), "10,000,000": own("sessions", 10_000_000)},
    ),
    Property(
        "A short session",
        "ms",
        lambda run: run.sample.wall_s * 1000,
        {
            "ten million by `fork`": program("throughput", "fork", [10_000_000]),
            "through a service": program("throughput", "service", [10_000_000]),
        },
        "the same",
        is_same,
    ),
    linear("Time of one lap of `ring`", "ms", lambda run: run.sample.wall_s * 1000),
    linear("Memory of one lap of `ring`", "MB", lambda run: run.sample.peak_mb),
    Property(
        "Processor time of 100 sleeping threads",
        "ms",
        lambda run: run.sample.cpu_s * 1000,
        {"for 10 ms": own("asleep", 10), "for 1 s": own("asleep", 1000)},
        "under 2 ms more",
        lambda short, long: long < short + 2,
    ),
    Property(
        "From a send until its receiver runs, 99th percentile",
        "ms",
        thousandths,
        {"beside 4 threads that never wait": own("latency", 3, 300), "beside 100": own("latency", 99, 300)},
        "within 5 ms",
        lambda few, many: max(few, many) <= 5,
    ),
]


def measure_all(runs: int) -> list[tuple[Property, float, float]]:
    """Each property, with the medians of its two cases."""
    print("running the properties", file=sys.stderr)
    measured = []
    for item in PROPERTIES:
        small, large = (statistics.median(map(item.read, case)) for case in interleave([*item.cases.values()], runs))
        measured.append((item, small, large))
    return measured
