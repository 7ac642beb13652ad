"""A short controller: it speeds up while the queue is under its target, and slows down above it."""

import json
import sys

start = json.loads(input())
rate, base, queue = start["start"], float("inf"), 0.0
target = start["tuning"].get("target_ms", 25) / 1000
print(json.dumps({"budget": rate, "tuning": ["target_ms"]}), flush=True)

for line in sys.stdin:
    packets = json.loads(line).get("packets", [])
    delays = [p["arrived"] - p["sent"] for p in packets if p["fate"] == "arrived"]
    if delays:
        base = min(base, *delays)
        queue = min(delays) - base
        rate *= 1 + 0.02 * max(1 - queue / target, -3)
        rate = min(max(rate, start["min"]), start["max"])
    print(json.dumps({"budget": rate, "state": {"queue_ms": queue * 1000}}), flush=True)
