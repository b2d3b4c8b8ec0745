from pathlib import Path

from modiag.parser.scalarizer.flat import Scalarizer
from modiag.parser.sources import Sources, read_sources

FIXTURES = Path(__file__).parents[3] / "fixtures"
EXPORTS = FIXTURES / "openmodelica"
PLANTS = EXPORTS / "source" / "Plants.mo"
CASES = FIXTURES / "hierarchical" / "Cases.mo"
PLANT_NAMES = ["ThreeTanks", "Drive", "Pendulum", "Line"]
ENGINES = ["TwoShaftDiagnosis", "TwoShaftPlant", "StagedPlant", "VariableNozzle"]

# Worked out from the source, without a compiler.
SOLUTIONS = {
    "Circuit": {"series.p.i": 2, "series.r[2].v": 4, "series.n.i": -2, "battery.p.i": -2, "loose.n.v": 12},
    "Conditional": {"plain.p.i": 1.5, "shunted.side.p.i": 1, "fixed.y": 7, "driven.y": 21},
    "Plugs": {"source.plug.pin[3].i": -18, "load[2].plug.pin[2].v": 2, "source.bundle.f[2]": -20},
    "Modifiers": {
        "first.y": 24,
        "second.y": 18,
        "heavy.y": 60,
        "light.y": 3,
        "twig.leaf[2].y": 22,
        "twigs[2].leaf[1].y": 18,
        "same[1].leaf[2].y": 36,
        "grid[2,1].y": 10,
    },
    "Lookup": {"sealed.y": 2, "nested.y": 9, "a": 1006, "b": 110, "c": 30, "d": 10, "e": 6, "triple[2,1]": 4},
    "Records": {f"sums[{k}]": x for k, x in enumerate([2, 8, 11, 6, 8, 11], 1)}
    | {"turned.x": 6, "corner": 24},
    "Functions": {"a": 3, "b": 8, "c": 101, "low": 2, "high": 4, "first": 9, "d": 321, "e[2]": 4, "f": 18},
    "Worlds": {"stones[2].weight": 20, "moon.stone.weight": 6, "i": 30, "heaviest": 20},
    "Diamond": {"left": -5, "right": 12.25, "empty": 0},
}


def model_of(path, class_name=None, flattener="builtin", symbolic=()):
    file = read_sources(Sources(Path(path), class_name, flattener=flattener), varying=symbolic)
    return Scalarizer(file, {}, symbolic).model()
