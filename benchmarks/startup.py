"""The whole process of `ifdsolve solve hugie-dill`, beside one that only imports NumPy."""

import timing  # isort: skip


def main():
    ours, bare = [], []
    for _ in range(15):
        seconds, _, output = timing.in_own_process("-m", "ifdsolve", "solve", "hugie-dill")
        assert "7.123106" in output
        ours.append(seconds)
        bare.append(timing.in_own_process("-c", "import numpy")[0])
    print(f"ifdsolve: {min(ours):.3f} s; import numpy: {min(bare):.3f} s")
    timing.report("as long as importing NumPy", min(ours) / min(bare), at_most=4)


if __name__ == "__main__":
    main()
