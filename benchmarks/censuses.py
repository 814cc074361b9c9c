"""Read and fit simulated census tables of growing length, to see that the cost is linear."""

import timing  # isort: skip

import json
import tempfile

import numpy as np
import pandas as pd


def fit(rows):
    random = np.random.default_rng(0)
    level = random.uniform(5, 400, rows // 2)
    counts = np.column_stack([random.poisson(level), random.poisson(15 + 2 * level)])
    table = pd.DataFrame(counts, columns=["field", "wood"]).rename_axis("census", axis=0)
    with tempfile.TemporaryDirectory() as folder:
        long = table.melt(var_name="habitat", value_name="count", ignore_index=False)
        long.to_csv(path := f"{folder}/census.csv")
        seconds, memory, output = timing.in_own_process(
            "-m", "ifdsolve", "isodar", path, "--x", "field", "--y", "wood", "--json"
        )
    assert abs(json.loads(output)["fits"][0]["slope"] - 2) < 0.02
    print(f"{rows:,} rows: {seconds:.1f} s, {memory:.2f} GB")
    return np.array([seconds, memory])


def main():
    seconds, memory = fit(1_000_000) / fit(100_000)
    timing.report("as long for ten times the rows", seconds, at_most=10)
    timing.report("as much memory", memory, at_most=10)


if __name__ == "__main__":
    main()
