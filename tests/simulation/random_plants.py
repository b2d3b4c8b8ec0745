"""Random small plants, each of which can be written in many ways that mean the same."""

import random
import re
from dataclasses import dataclass, field

# Each rises with its argument, so loops have one root. Some have a tie at zero.
LAWS = [
    "{0}",
    "{0} + 0.3 * {0} ^ 3",
    "sinh({0})",
    "{0} + tanh({0})",
    "sign({0}) * (abs({0}) + 0.2 * {0} ^ 2)",
    "max({0}, 0) + min({0}, 0)",
    "0.5 * {0} + {0} * abs({0})",
]
NAME = re.compile(r"der\((\w+)\)|\b([a-z]\d)\b")


@dataclass
class RandomPlant:
    starts: dict = field(default_factory=dict)  # of every unknown; None for no start value
    bounds: dict = field(default_factory=dict)  # the least values
    values: dict = field(default_factory=dict)  # of the input u0 and the parameters
    equations: list = field(default_factory=list)
    sensors: list = field(default_factory=list)
    health: list = field(default_factory=list)


def random_plant(seed):
    generator = random.Random(seed)
    plant, at_rest = RandomPlant(), generator.random() < 0.25

    def number(low=0.5, high=2.0):
        return round(generator.uniform(low, high), 2)

    def law(name):
        return f"({generator.choice(LAWS).format(name)})"

    def mix(names, size):
        chosen = generator.sample(names, min(len(names), generator.randint(1, 2)))
        return " + ".join(f"({generator.choice([-size, size]) * number():.3f}) * {name}" for name in chosen)

    plant.values = {"u0": 0.0 if at_rest else number(), "k0": number(), "f0": 0.0, "f1": 0.0}
    states = [f"x{k}" for k in range(generator.randint(1, 3))]
    plant.starts = {name: generator.choice([None, number(-1, 1), number()]) for name in states}
    loop = [f"z{k}" for k in range(generator.randint(1, 4))]
    is_linear = generator.random() < 0.4
    for k, name in enumerate(loop):
        plant.starts[name] = None
        own = f"(2 + tanh({states[0]})) * {name}" if is_linear and k % 2 else name if is_linear else law(name)
        weight = generator.choice([0.3, 0.3, -0.2, 6e-17])
        plant.equations.append((f"{own} + ({weight}) * {loop[k - 1]}", mix([*states, "u0"], 0.4)))
    signals = [*states, *loop]
    if generator.random() < 0.3:  # the bound chooses among two roots
        plant.starts["r0"], plant.bounds["r0"] = None, 0.0
        plant.equations.append(("(r0 - 3) * (r0 + 1)", f"tanh({generator.choice(signals)})"))
        plant.sensors.append("r0")
    for k, name in enumerate(states):
        rate = f"{mix(signals, 0.1)} - k0 * {law(name)} + {generator.choice(['u0', 'f0', 'u0 + f1'])}"
        if k == 0 and generator.random() < 0.3:  # a constraint among states
            plant.starts["c0"] = None
            plant.equations.append(("c0", generator.choice([f"2 * {name}", f"{name} + 0.1 * {name} ^ 3"])))
            rate += " - 0.5 * der(c0)"
        plant.equations.append((f"{number()} * der({name})", rate))
    plant.sensors += generator.sample(signals, generator.randint(1, 2))
    if generator.random() < 0.3:  # twins, whose difference is hidden
        plant.starts |= {"t0": number(), "t1": None, "y0": None}
        plant.equations += [(f"der({name})", f"{states[0]} - 3 * {name}") for name in ("t0", "t1")]
        plant.equations.append(("y0", "t0 + 2 * t1"))
        plant.sensors.append("y0")
    used = " ".join(rhs for _, rhs in plant.equations)
    plant.health = [name for name in ("f0", "f1", "k0") if name in used and generator.random() < 0.5]
    return plant


class Spelling:
    """One way to write a plant. A variable's value in the plant is that in the model times its unit."""

    def __init__(self, plant, seed=0, changes=()):
        self.plant, self._changes, self._generator = plant, changes, random.Random(seed)
        every = [*plant.starts, *plant.values]
        self.units = {x: 10.0 ** self._generator.randint(-9, 9) if "units" in changes else 1.0 for x in every}
        renamed = self._generator.sample(["a", "y", "w", "power", "lambda", "Z", "e", "x", "dx", "p"], 10)
        renamed += [f"n{self._generator.randrange(100)}_{k}" for k in range(len(every))]
        self.names = dict(zip(every, renamed if "names" in changes else every, strict=False))

    def write(self, folder):
        """Returns the study's path."""
        plant, names, units = self.plant, self.names, self.units
        aliased = self._generator.sample(sorted(plant.starts), 2) if "alias" in self._changes else []
        declarations, equations = [], []
        for name, value in plant.values.items():
            kind = "input" if name == "u0" else "parameter"
            declarations.append(f"{kind} Real {names[name]}{self._modifier(name)} = {value / units[name]!r};")
        for name, start in plant.starts.items():
            least = plant.bounds.get(name)
            if name in aliased:  # the alias takes the attributes along
                declarations.append(f"Real {names[name]}{self._modifier(name)};")
                modifier = self._modifier(name, start=start and -start, max=least)
                declarations.append(f"Real minus_{names[name]}{modifier};")
                equations.append(f"minus_{names[name]} + {names[name]} = 0;")
            else:
                declarations.append(f"Real {names[name]}{self._modifier(name, start=start, min=least)};")
        for sides in plant.equations:
            lhs, rhs = (NAME.sub(lambda match: self._use(match, aliased), side) for side in sides)
            factor = 10.0 ** self._generator.randint(-9, 9) if "units" in self._changes else 1.0
            equations.append(f"{factor!r} * ({lhs}) = {factor!r} * ({rhs});")
        if "order" in self._changes:
            self._generator.shuffle(declarations)
            self._generator.shuffle(equations)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "M.mo").write_text("\n".join(["model M", *declarations, "equation", *equations, "end M;"]))
        study = ['model = "M.mo"']
        study += [f"[sensors.{names[x]}]\nsigma = {0.01 / units[x]!r}" for x in plant.sensors]
        study += [f"[health.{names[x]}]\ndrift = {1e-3 / units[x]!r}" for x in plant.health]
        (folder / "study.toml").write_text("\n".join(study))
        return folder / "study.toml"

    def _modifier(self, name, **attributes):
        attributes["nominal"] = 1.0 if "nominal" in self._changes else None
        parts = [f"{key} = {x / self.units[name]!r}" for key, x in attributes.items() if x is not None]
        return f"({', '.join(parts)})" if parts else ""

    def _use(self, match, aliased):
        name = match[1] or match[2]
        is_alias = name in aliased and self._generator.random() < 0.5
        text = "minus_" * is_alias + self.names[name]
        factor = -self.units[name] if is_alias else self.units[name]
        return f"(({factor!r}) * der({text}))" if match[1] else f"(({factor!r}) * {text})"
