"""Seeded random expressions, each as Modelica text and as an independent Python function."""

import math

NAMES = ("a", "b", "c")
_SHAPES = [
    ("{} + {}", lambda x, y: x() + y()),
    ("{} - {}", lambda x, y: x() - y()),
    ("{} * {}", lambda x, y: x() * y()),
    ("{} / (2 + sin({}))", lambda x, y: x() / (2 + math.sin(y()))),
    ("-{} ^ 2 + {}", lambda x, y: -(x() ** 2) + y()),
    ("(1.5 + cos({})) ^ tanh({})", lambda x, y: (1.5 + math.cos(x())) ** math.tanh(y())),
    ("atan2({}, 2 + abs({}))", lambda x, y: math.atan2(x(), 2 + abs(y()))),
    ("min({}, {})", lambda x, y: min(x(), y())),
    ("max({}, {})", lambda x, y: max(x(), y())),
    ("if {0} > 0.123 then log({0}) else {1}", lambda x, y: math.log(x()) if x() > 0.123 else y()),
    (
        "if {0} < -0.1 or not {1} <= 0.7 then {1} else sqrt({0} + 0.2)",
        lambda x, y: y() if x() < -0.1 or not y() <= 0.7 else math.sqrt(x() + 0.2),
    ),
    ("semiLinear({0}, {1}, 2)", lambda x, y: x() * (y() if x() >= 0 else 2)),
    ("exp(-{} ^ 2) * atan({})", lambda x, y: math.exp(-(x() ** 2)) * math.atan(y())),
    ("mod({}, 0.77) + rem({}, 0.61)", lambda x, y: x() % 0.77 + math.fmod(y(), 0.61)),
    (
        "smooth(0, noEvent(sign({} + 0.01))) * sinh(sin({}))",
        lambda x, y: math.copysign(1, x() + 0.01) * math.sinh(math.sin(y())),
    ),
]


def random_expression(random, depth):
    if depth == 0 or random.random() < 0.1:
        name, number = random.choice(NAMES), round(random.uniform(0.1, 3), 3)
        return (
            (name, lambda values: values[name])
            if random.random() < 0.8
            else (str(number), lambda values: number)
        )
    shape, function = random.choice(_SHAPES)
    (left, first), (right, second) = (random_expression(random, depth - 1) for _ in range(2))
    text = shape.format(f"({left})", f"({right})")
    return text, lambda values: function(lambda: first(values), lambda: second(values))
