"""The whole `modiag analyze` command at 10,000 and at 100,000 equations.

python -m tools.benchmarks.scaling
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

_MEASURED = """
import sys, time, psutil
from modiag.cli.main import main
try:
    main(sys.argv[1:])
finally:
    peak = getattr(psutil.Process().memory_info(), "peak_wset", None)
    if peak is None:
        import resource
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(time.process_time(), peak, file=sys.stderr)
"""


def tank_row(equations: int) -> str:
    """Tanks and valves in a row, as OpenModelica exports them, with ten sensors and ten leaks."""
    count = equations // 8 - 2
    declared, related = ["input Real inflow(start = 1);", "Real drain.p = 0;"], []
    for k in range(count):
        tank, valve, last = f"tank{k}", f"valve{k}", k == count - 1
        declared += [f"parameter Real {tank}.C = {1 + k % 7};", f"parameter Real {tank}.leak = 0;"]
        declared += [f'Real {tank}.p(unit = "Pa", start = {count - k}, fixed = true) "Pressure";']
        declared += [f"Real {name};" for name in (f"{tank}.port.p", f"{tank}.port.q", f"{valve}.dp")]
        declared += [f"Real {valve}.{port}.{name};" for port in "ab" for name in "pq"]
        related += [
            f"{tank}.port.p = {tank}.p;",
            f"{tank}.C * der({tank}.p) = {tank}.port.q - {tank}.leak;",
            f"{tank}.port.p = {valve}.a.p;",
            f"{valve}.b.p = {'drain.p' if last else f'tank{k + 1}.port.p'};",
            f"{valve}.a.q + {tank}.port.q {f'+ valve{k - 1}.b.q' if k else '- inflow'} = 0.0;",
            f"{valve}.a.q + {valve}.b.q = 0.0;",
            f"{valve}.dp = {valve}.a.p - {valve}.b.p;",
            f"{valve}.a.q = {valve}.dp / ({valve}.dp ^ 2 + 0.01) ^ 0.25;",
        ]
    declared += [f"output Real y{k} = tank{k * count // 10}.p;" for k in range(10)]
    declared += [f"Real spare{k} = time;" for k in range(equations - len(related) - 11)]
    return "\n".join(["class Row.Tanks", *declared, "equation", *related, "end Row.Tanks;"])


def measure(equations: int, folder: Path) -> tuple[float, float]:
    path = folder / "tanks.mof"
    path.write_text(tank_row(equations))
    faults = [f"--fault=tank{k * equations // 80 + 5}.leak" for k in range(10)]
    command = [sys.executable, "-c", _MEASURED, "analyze", str(path), "--json", *faults]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    report = json.loads(run.stdout)
    assert (report["equations"], report["index"], report["observable"]) == (equations, 1, True)
    taken, peak = map(float, run.stderr.split()[-2:])
    print(f"{equations:>7,} equations: {taken:5.1f} s, {peak / 1e6:4.0f} MB")
    return taken, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(equations, Path(scratch)) for equations in (10_000, 100_000))
    print(f"Ratios: {large[0] / small[0]:.1f} in time, {large[1] / small[1]:.1f} in memory")
