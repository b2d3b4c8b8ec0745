"""python -m tools.monitoring.trials [PATTERN [SEEDS]], where the pattern chooses among PLANT/CASE."""

import re
import sys
import time
import warnings

import numpy as np

import modiag
from tools.monitoring.trials import cell, compressor, cooler, drive, reactor, records, rig
from tools.monitoring.trials.score import judged


def main(pattern="", seeds=3):
    print("| Plant | Right | Truth in the band | Longest run |\n|---|---|---|---|")
    for plant in (cell, reactor, rig, compressor, cooler, drive):
        label, right, held, seconds = plant.__name__.rpartition(".")[2], [], [], []
        for name, case in plant.CASES.items():
            if not re.search(pattern, f"{label}/{name}"):
                continue
            columns, health = records.simulate(plant, name, case)
            loaded = modiag.load(plant.FOLDER / case.study)
            for seed in range(int(seeds)):
                began = time.process_time()
                result = modiag.monitor(loaded, records.logged(plant, name, columns, seed))
                seconds.append(time.process_time() - began)
                problems, inside = judged(result, case, health)
                right.append(not problems)
                held += inside
                if problems:
                    print(f"{label}/{name}, seed {seed}: {'; '.join(problems)}", file=sys.stderr)
        if right:
            score = f"{sum(right)} of {len(right)} | {np.mean(held):.1%} | {max(seconds):.0f} s"
            print(f"| {label} | {score} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", modiag.ModiagWarning)
    main(*sys.argv[1:])
