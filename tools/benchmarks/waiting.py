"""How long a new user waits: python -m tools.benchmarks.waiting [OTHER_PYTHON]

With an empty cache: the demo, and then first runs of `monitor` on other models. OTHER_PYTHON has
another release of modiag. Processor time includes the compiler's.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from tools.monitoring.trials import records, rig


def timed(command: list[object], folder: Path) -> tuple[float, float]:
    def processor() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began, used = time.perf_counter(), processor()
    environment = os.environ | {"MODIAG_CACHE": str(folder / "cache")}
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, check=True)
    return processor() - used, time.perf_counter() - began


def other_engine(folder: Path) -> list[Path]:
    """The demo's engine with other equations, and its data."""
    study = folder / "modiag-demo" / "other.toml"
    text = study.with_stem("two_shaft_diagnosis").read_text(encoding="utf-8")
    study.write_text(text.replace("Compensation = true", "Compensation = false"), encoding="utf-8")
    return [study, study.with_name("simulated_season.csv")]


def waits(python: str, data: pl.DataFrame) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder, modiag = Path(name), [python, "-m", "modiag"]
        data.write_csv(folder / "log.csv")
        second = [*modiag, "monitor", rig.FOLDER / "study.toml", "log.csv", "-o", "rig"]
        found = {"The demo": timed([*modiag, "demo"], folder), "The pump rig": timed(second, folder)}
        return found | {
            "Another engine": timed([*modiag, "monitor", *other_engine(folder), "-o", "b"], folder)
        }


def main(other: str | None = None) -> None:
    columns, _ = records.simulate(rig, "wear", rig.CASES["wear"])
    data = pl.DataFrame(records.logged(rig, "wear", columns, 0))
    ours, theirs = waits(sys.executable, data), waits(other, data) if other else {}
    for name, (processor, clock) in ours.items():
        print(f"{name}: {processor:.1f} s of processor time, {clock:.1f} s by the clock")
        if name in theirs:
            print(f"  the other: {theirs[name][0]:.1f} s and {theirs[name][1]:.1f} s")
            print(f"  ratio of processor time: {processor / theirs[name][0]:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
