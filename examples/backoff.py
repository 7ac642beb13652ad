"""A controller in a child process: grow while the queue is short, and back off when it is not.

tidewire run 5.1 --controller 'exec:python3 examples/backoff.py' --tune queue_ms=30
"""

import json
import math
import sys
from typing import Any

GROWTH = 0.2  # Of the budget, in a second.
BACKOFF = 0.85
CUT_INTERVAL = 0.3  # Seconds for a cut to show in the feedback.
SILENCE = 1.0  # Seconds without feedback that count as congestion.


class Backoff:
    def __init__(self, start: dict[str, Any]) -> None:
        self.least: float = start["min"]
        self.most: float = start["max"]
        self.budget: float = start["start"]
        self.limit: float = start["tuning"].get("queue_ms", 20) / 1000
        self.base = math.inf
        self.queue = 0.0
        self.updated = 0.0
        self.cut = 0.0

    def feedback(self, now: float, packets: list[dict[str, Any]]) -> None:
        # The two clocks differ, so only a delay's excess over the least has a meaning.
        delays = [p["arrived"] - p["sent"] for p in packets if p["fate"] == "arrived"]
        if delays:
            self.base = min(self.base, *delays)
            self.queue = min(delays) - self.base
        lost = any(p["fate"] == "lost" for p in packets)
        self.update(now, congested=lost or self.queue > self.limit)

    def update(self, now: float, congested: bool) -> None:
        if not congested:
            self.budget *= 1 + GROWTH * min(now - self.updated, SILENCE)
        elif now - self.cut >= CUT_INTERVAL:
            self.budget *= BACKOFF
            self.cut = now
        self.budget = min(max(self.budget, self.least), self.most)
        self.updated = now

    def answer(self) -> None:
        decision = {
            "budget": self.budget,
            "wake": self.updated + SILENCE,
            "state": {"queue_ms": self.queue * 1000},
        }
        print(json.dumps(decision), flush=True)


def main() -> None:
    controller = Backoff(json.loads(sys.stdin.readline()))
    controller.answer()
    for line in sys.stdin:
        message = json.loads(line)
        if message["type"] == "feedback":
            controller.feedback(message["time"], message["packets"])
        elif message["type"] == "wake":
            controller.update(message["time"], congested=True)
        controller.answer()


if __name__ == "__main__":
    main()
