"""Draws the time of each contender on the communication workloads, as SVG."""

from html import escape

from measure import Comparison, Workload

WIDTH, LEFT, RIGHT, TOP = 760, 170, 150, 64
BAR, GAP = 15, 14
OURS, PEER, INK, PAPER = "#0b6bcb", "#aab2bd", "#1f2328", "#ffffff"
CONTENDERS = {"Tokio": ("tokio-mt", "tokio-ct"), "Go": ("go",), "Erlang": ("erlang",)}


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'


def bars(workload: Workload, top: int, scale: float) -> list[str]:
    """A bar's length is a speed, with that of the fastest peer as 1."""
    times = {"MPDS": workload.ours.wall_s}
    times |= {name: min(workload.peers[peer].wall_s for peer in peers) for name, peers in CONTENDERS.items()}
    parts = [text(16, top + 2 * BAR + 4, workload.name, 'font-size="14" font-weight="bold"')]
    for row, (name, seconds) in enumerate(times.items()):
        speed, y, ours = workload.peers[workload.fastest()].wall_s / seconds, top + row * BAR, row == 0
        length, weight = speed * scale, 'font-weight="bold"' if ours else ""
        parts += [
            text(LEFT - 8, y + 11, name, f'text-anchor="end" {weight}'),
            f'<rect x="{LEFT}" y="{y}" width="{length:.1f}" height="{BAR - 2}" fill="{OURS if ours else PEER}"/>',
            text(LEFT + length + 6, y + 11, f"{speed:.{1 if speed >= 1 else 2}f}× ({seconds * 1000:,.0f} ms)", weight),
        ]
    return parts


def draw(measured: Comparison) -> str:
    workloads = measured.communication()
    scale = (WIDTH - LEFT - RIGHT) / max(1, *(workload.ratio() for workload in workloads))
    step = (1 + len(CONTENDERS)) * BAR + GAP
    height = TOP + step * len(workloads)
    heading = f"Message passing: {measured.mean():.1f} times the speed of the fastest peer (geometric mean)"
    size = f'width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11" fill="{INK}">',
        f"<title>{escape(heading)}</title>",
        f'<rect width="100%" height="100%" fill="{PAPER}"/>',
        text(16, 26, heading, 'font-size="16" font-weight="bold"'),
        text(16, 46, "Speed relative to the fastest peer on each workload, whole process. Longer is faster."),
        *(part for row, workload in enumerate(workloads) for part in bars(workload, TOP + row * step, scale)),
        "</svg>",
    ]
    return "\n".join(parts) + "\n"
