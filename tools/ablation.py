#!/usr/bin/env python3
"""Print the ablation table of docs/tide.md: a metric with each mechanism on and off.

    tools/ablation.py [TIDEWIRE]

Each figure is from virtual time: the mean of three seeds with synthetic video, or one seed where
the case names a clip.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any, NamedTuple

Summary = dict[str, Any]
SEEDS = (1, 2, 3)


class Figure(NamedTuple):
    name: str
    digits: int
    read: Callable[[Summary], float]


def videos(summary: Summary) -> list[dict[str, Any]]:
    return [flow for flow in summary["flows"] if flow["kind"] == "video"]


def converged_jain(summary: Summary) -> float:
    """Jain's index from the case's expectation, measured after the flows converge."""
    verdicts = summary["expectations"]
    return float(
        next(one["value"] for one in verdicts if one["metric"].startswith("jain"))
    )


USE = Figure("use", 2, lambda it: it["links"][0]["use"])
QUEUE = Figure("queue p95, ms", 0, lambda it: it["links"][0]["queue_ms"]["p95"])
FRAME = Figure("frame p95, ms", 0, lambda it: videos(it)[0]["frame_delay_ms"]["p95"])
ON_TIME = Figure("on time", 3, lambda it: videos(it)[0]["on_time"])
LOSS = Figure("loss, %", 2, lambda it: 100 * videos(it)[0]["loss"])
RATE = Figure("video, kbit/s", 0, lambda it: videos(it)[0]["receive_kbps"]["mean"])
SECOND_RATE = Figure(
    "second flow, kbit/s", 0, lambda it: videos(it)[1]["receive_kbps"]["mean"]
)
JAIN = Figure("Jain", 3, converged_jain)

JITTERY = "steady --set capacity=4M --set max_rate=5M --set jitter=10ms"
SPARE_CAPACITY = "steady --set capacity=10M"
STEPS = "steady --set capacity=[[0,'1M'],[15,'300k'],[30,'1M'],[45,'300k']]"
POLICER = (
    "steady --set capacity=5M --set policer.rate=700k --set policer.burst_bytes=15000"
)
JOIN = "steady --set capacity=5M --set max_rate=6M --set flow.2.start=30"
OUTAGES = "steady --set outages=[[20,22],[40,42]]"
AGGREGATED = "wifi-16-up-ampdu --duration 40"
SHARED = "5.1-udp --set tuning.max_crowding=1"
ROUTE = "steady --set jitter=1ms --set link.forward.delay=[[0,'20ms'],[10,'45ms']]"

# The mechanism, the tuning that turns it off, a case that shows it, and the figure to look at.
ABLATIONS = [
    ("Higher target delay for slower flows", "aim_power=0", "5.4", JAIN),
    ("Higher target delay on longer paths", "aim_trips=0", "5.1-100ms", USE),
    ("Subtracting serialisation time", "serial=0", "steady", USE),
    ("Jitter margin", "jitter_gain=0", JITTERY, USE),
    ("Overload rule", "busy_ms=10000", STEPS, ON_TIME),
    ("Ramp-up", "climb=0", "5.1", USE),
    ("Fast pacing", "roomy_pacing_factor=1.25", SPARE_CAPACITY, FRAME),
    ("Slow ramp-up on a shared link", "most_usual_spread=1", SHARED, QUEUE),
    ("Join term", "join_ms=0", JOIN, SECOND_RATE),
    ("Headroom on a bursty link", "headroom=0", "random-3", FRAME),
    ("Frame skipping", "skip_ms=100000", STEPS, FRAME),
    ("Congestion window", "window_frames=10000", OUTAGES, LOSS),
    ("Ignoring random loss", "random_loss=0.02", "loss-5", USE),
    ("Response to congestion loss", "loss_backoff=1", POLICER, LOSS),
    ("Response to ECN marks", "mark_gain=0", "l4s --set jitter=0", QUEUE),
    ("Gentle pacing", "gentle_pacing_factor=1.25", "l4s --set jitter=0", QUEUE),
    ("Base delay probe", "dip=0", "5.5 --video generated --duration 170", QUEUE),
    ("Route change detection", "reroute=0", ROUTE, USE),
    ("Competing with TCP", "detection_ms=1000000", "5.6", RATE),
    ("Smaller share beside BBR", "unyielding_share=0.47", "beside-bbr", FRAME),
    ("Contended medium", "contention_ms=100000", "wifi-16-up --duration 40", ON_TIME),
    ("Bursts on Wi-Fi", "contended_pacing_factor=1.25", AGGREGATED, FRAME),
    ("Many flows", "max_crowding=1", "wifi-16-down --duration 40", ON_TIME),
]


def measure(tidewire: str, words: list[str], figure: Figure) -> str:
    values = []
    has_clip = "--video" in words
    video = [] if has_clip else ["--video", "synthetic"]
    for seed in SEEDS[:1] if has_clip else SEEDS:
        with tempfile.TemporaryDirectory() as out:
            fixed = ["--controller", "tide", *video, "--json", "--out", out]
            command = [tidewire, "run", *words, *fixed, "--seed", str(seed)]
            run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode != 0:
            sys.exit(run.stderr.strip())
        values.append(figure.read(json.loads(run.stdout)))
    return f"{statistics.mean(values):.{figure.digits}f}"


def main() -> None:
    tidewire = sys.argv[1] if len(sys.argv) > 1 else "tidewire"
    print(
        "| Mechanism | Off with | Case | Figure | On | Off |\n|---|---|---|---|--:|--:|"
    )
    for mechanism, off, case, figure in ABLATIONS:
        words = case.split()
        try:
            figures = [
                measure(tidewire, words + more, figure)
                for more in ([], ["--tune", off])
            ]
        except OSError as error:
            sys.exit(
                f"error: cannot run {tidewire}: {error.strerror}; name the program's file"
            )
        cells = [
            mechanism,
            f"`{off}`",
            f"`{case.replace(' --set', '')}`",
            figure.name,
            *figures,
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
