"""Runs the VM, and the peers through peers/compare."""

import json
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).resolve().parent
ROOT = BENCHES.parent
GIVEN_VM = os.environ.get("MPDS_VM")
VM = Path(GIVEN_VM or Path(os.environ.get("CARGO_TARGET_DIR") or ROOT / "target", "release/mpds-vm")).resolve()
OURS = "ours"
CLOSE_PEERS = ("go", "tokio-mt", "tokio-ct", "rust")
# These take most of the time and are far from the fastest, so they run once.
SLOW_PEERS = ("erlang", "lua")


class Failed(Exception):
    """Something did not build, or did not run as it should."""


@dataclass(frozen=True)
class Sample:
    wall_s: float
    cpu_s: float
    peak_mb: float


@dataclass(frozen=True)
class Workload:
    name: str
    args: tuple[str, ...]
    kind: str
    checksum: int
    ours: Sample
    peers: dict[str, Sample]

    def fastest(self) -> str:
        return min(self.peers, key=lambda peer: self.peers[peer].wall_s)

    def ratio(self) -> float:
        return self.peers[self.fastest()].wall_s / self.ours.wall_s


@dataclass(frozen=True)
class Comparison:
    workloads: list[Workload]
    versions: dict[str, str]

    def communication(self) -> list[Workload]:
        return [workload for workload in self.workloads if workload.kind == "communication"]

    def mean(self) -> float:
        return statistics.geometric_mean(workload.ratio() for workload in self.communication())


@dataclass(frozen=True)
class Variants:
    """The seconds that a workload takes under other options."""

    one_worker: float
    two_workers: float
    interpreter: float


@dataclass(frozen=True)
class Run:
    sample: Sample
    printed: str


def program(folder: str, name: str, args: Sequence[object], options: Sequence[str] = ()) -> list[str]:
    return [str(VM), "run", *options, str(BENCHES / folder / f"{name}.mpds"), *map(str, args)]


def run_once(command: Sequence[str]) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout
        printed = child.stdout.read().strip()
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise Failed(f"`{shlex.join(command)}` ended with status {child.returncode}")
    return Run(Sample(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024), printed)


def interleave(commands: Sequence[Sequence[str]], runs: int) -> list[list[Run]]:
    """The runs of each command. They take turns, so that drift hits all alike."""
    rounds = [[run_once(command) for command in commands] for _ in range(runs)]
    return [list(column) for column in zip(*rounds, strict=True)]


def median_seconds(runs: Sequence[Run]) -> float:
    return statistics.median(run.sample.wall_s for run in runs)


def compare(runs: int) -> Comparison:
    ours = shlex.join(program("programs", "{name}", ["{args}"]))
    reports = []
    for peers, more in ((CLOSE_PEERS, ["--runs", str(runs), "--ours", ours]), (SLOW_PEERS, ["--runs", "1"])):
        command = [sys.executable, str(BENCHES / "peers/compare"), "--json", "--peers", ",".join(peers), *more]
        done = subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True)
        if not done.stdout:
            raise Failed("peers/compare gave no report")
        reports.append(json.loads(done.stdout))
        for peer, reason in reports[-1]["missing"].items():
            raise Failed(f"the peer {peer} is missing: {reason}")

    workloads = []
    for close, slow in zip(reports[0]["workloads"], reports[1]["workloads"], strict=True):
        samples = {}
        for name, result in (close["results"] | slow["results"]).items():
            if "error" in result:
                raise Failed(f"{close['name']} on {name}: {result['error']}")
            samples[name] = Sample(result["wall_s"], result["cpu_s"], result["peak_mb"])
        own = samples.pop(OURS)
        workloads.append(Workload(close["name"], tuple(close["args"]), close["kind"], close["checksum"], own, samples))
    return Comparison(workloads, reports[0]["versions"] | reports[1]["versions"])


def variants(comparison: Comparison, runs: int) -> dict[str, Variants]:
    measured = {}
    for workload in comparison.workloads:
        print(f"running {workload.name} with other options", file=sys.stderr)
        one, two, interpreted = (
            program("programs", workload.name, workload.args, options)
            for options in (["--workers", "1"], ["--workers", "2"], ["--engine", "interp"])
        )
        columns = interleave([one, two], runs) + interleave([interpreted], min(runs, 3))
        if any(run.printed != str(workload.checksum) for column in columns for run in column):
            raise Failed(f"{workload.name} printed a wrong checksum")
        measured[workload.name] = Variants(*map(median_seconds, columns))
    return measured
