"""Time 10,000 steps of the Kimbrell-Holt lattice, compiled and as plain Python.

Run ``python benchmarks/lattice.py``. Both timings are of the same code on the same random stream,
each in a fresh process, and the two must give the same numbers at every step.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time

import numpy as np

from ifdsolve.models import kimbrell_holt

STEPS = 10_000
TARGET = 50


def measure(repeats: int) -> dict:
    """The least CPU time of some runs, after a short one that imports and compiles."""
    kimbrell_holt.run(s=0.75, steps=10, replicates=1)
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        report = kimbrell_holt.run(s=0.75, steps=STEPS, replicates=1, record_every=1)
        seconds.append(time.process_time() - began)
    return {"seconds": min(seconds), "table": report.table.to_numpy(float).tolist()}


def in_subprocess(*, compiled: bool) -> dict:
    """Numba reads its switch once, at import, so each setting needs its own process."""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0" if compiled else "1"}
    command = [sys.executable, __file__, "--measure", "3" if compiled else "1"]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def main() -> None:
    fast, slow = in_subprocess(compiled=True), in_subprocess(compiled=False)
    if len(fast["table"]) != STEPS + 1:
        raise SystemExit("The run ended in an extinction, so its time is not that of a full run.")
    if not np.array_equal(fast["table"], slow["table"]):
        raise SystemExit("The compiled and the uncompiled run disagree.")
    ratio = slow["seconds"] / fast["seconds"]
    print(f"Kimbrell-Holt lattice, {STEPS:,} steps at s = 0.75; the runs agree at every step")
    print(f"  compiled    {fast['seconds']:8.3f} s of CPU")
    print(f"  uncompiled  {slow['seconds']:8.3f} s of CPU")
    print(
        f"  ratio       {ratio:8.0f}x (target {TARGET}x: {'met' if ratio >= TARGET else 'missed'})"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(int(sys.argv[2]))))
    else:
        main()
