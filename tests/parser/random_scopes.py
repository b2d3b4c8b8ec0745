"""Random models full of scopes, each with its value worked out here and not by looking names up.

Things refer to one another directly. Names come last: a new one for each thing, or as few as the rules of
scope allow, so that nearly every name hides another.
"""

import itertools
import random
from dataclasses import dataclass, field

# The model, its package and built-in functions lend their names too.
POOL = ["a", "M", "P", "abs", "delay", "b", *(f"n{k}" for k in range(40))]


@dataclass(eq=False)
class Thing:
    """A variable, or a class with `members`. `scope` is the class in which it is declared."""

    scope: "Thing | None"
    members: list = field(default_factory=list)
    inputs: list = field(default_factory=list)
    default: "Formula | None" = None
    evaluate: object = None


@dataclass
class Formula:
    parts: list  # texts and things
    evaluate: object  # of the values of the variables


class RandomModel:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.things, self.fixed = [], {}
        self.clashes = []  # a thing, and a list of those that must have other names
        top = Thing(None)
        model = Thing(top)
        functions, self.outer = [], []
        for _ in range(2):
            self.outer += self.function(top, [], functions)
        constants, body = [], []
        for prefix in ("constant", "parameter", "constant"):
            formula = self.formula(model, constants if prefix == "parameter" else [], functions)
            constants.append(self.declare(model))
            self.fixed[constants[-1]] = formula.evaluate(self.fixed)
            body += [f"{prefix} Real ", constants[-1], " = ", *formula.parts, ";\n"]
        body += self.function(model, constants, functions)
        body += self.short_function(model, constants, functions)
        result = self.formula(model, constants, functions[-2:], calls=3)
        self.value = result.evaluate(self.fixed)
        self.model = ["model M\n", *body, "Real y = time * ", *result.parts, ";\nend M;\n"]
        self.clashes += [(thing, ["M"]) for thing in top.members]

    def declare(self, scope):
        thing = Thing(scope)
        self.clashes.append((thing, scope.members))
        scope.members.append(thing)
        self.things.append(thing)
        return thing

    def refer(self, scope, thing):
        """Nothing between the reference and the declaration may have the same name."""
        while thing not in scope.members:
            self.clashes.append((thing, scope.members))
            scope = scope.scope
        return thing

    def formula(self, scope, variables, functions, calls=1):
        number = self.random.randint(1, 9) / 4
        terms = [Formula([str(number)], lambda _: number)]
        for variable in self.random.sample(variables, min(len(variables), 2)):
            terms.append(Formula([self.refer(scope, variable)], lambda values, v=variable: values[v]))
        terms += [self.call(scope, variables, functions) for _ in range(calls if functions else 0)]
        weights = [self.random.randint(1, 9) / 8 for _ in terms]
        parts = [x for w, term in zip(weights, terms, strict=True) for x in (f" + {w} * ", *term.parts)]
        return Formula(
            ["(0", *parts, ")"],
            lambda values: sum(w * term.evaluate(values) for w, term in zip(weights, terms, strict=True)),
        )

    def call(self, scope, variables, functions):
        function = self.random.choice(functions)
        count = self.random.randint(0, len(function.inputs))
        named = [x for x in function.inputs[count:] if not x.default or self.random.random() < 0.5]
        given = {x: self.formula(scope, variables, []) for x in (*function.inputs[:count], *named[::-1])}
        parts = []
        for position, (name, formula) in enumerate(given.items()):
            parts += [", " * bool(position), *([name, " = "] if position >= count else []), *formula.parts]
        return Formula(
            [self.refer(scope, function), "(", *parts, ")"],
            lambda values: function.evaluate({x: formula.evaluate(values) for x, formula in given.items()}),
        )

    def function(self, scope, constants, functions, depth=0):
        """One with a base, a local record, a loop, and perhaps a function of its own."""
        base, record, function = (self.declare(scope) for _ in range(3))
        own, inherited, output, local = (self.declare(function) for _ in range(4))
        inherited.default = self.formula(base, constants, [])
        base.members += [inherited, output]
        first, second = self.declare(record), self.declare(record)
        derived = self.formula(record, [first], [])
        known, nested = list(functions), []
        if depth < 2 and self.random.random() < 0.6:
            nested = self.function(function, constants, known, depth + 1)
        given = self.formula(function, [own, inherited, *constants], [])
        loop = Thing(function)
        iterator = self.declare(loop)
        step = self.formula(loop, [own, inherited, iterator, *constants], known[-2:])
        for thing in (output, local):
            self.refer(loop, thing)
        clauses = {
            own: ["input Real ", own, ";\n"],
            inherited: ["extends ", self.refer(function, base), ";\n"],
        }
        function.inputs = self.random.sample([own, inherited], 2)

        def evaluate(arguments):
            values = self.fixed | {inherited: inherited.default.evaluate(self.fixed)} | arguments
            total = derived.evaluate({first: given.evaluate(values)})
            return total + sum(step.evaluate(values | {iterator: k}) for k in (1, 2))

        function.evaluate = evaluate
        functions.append(function)
        return [
            *("partial function ", base, "\ninput Real ", inherited, " = ", *inherited.default.parts),
            *(";\noutput Real ", output, ";\nend ", base, ";\n"),
            *("record ", record, "\nReal ", first, " = 0;\nReal ", second, " = ", *derived.parts),
            *(";\nend ", record, ";\n"),
            *("function ", function, "\n", *(part for x in function.inputs for part in clauses[x])),
            *("protected\n", *nested, self.refer(function, record), " ", local, "(", first, " = "),
            *(*given.parts, ");\nalgorithm\n", output, " := ", local, ".", second, ";\n"),
            *(
                "for ",
                iterator,
                " in 1:2 loop\n",
                output,
                " := ",
                output,
                " + ",
                *step.parts,
                ";\nend for;\n",
            ),
            *("end ", function, ";\n"),
        ]

    def short_function(self, scope, constants, functions):
        """Its modifier belongs to the scope around it."""
        original, short = self.random.choice(functions), self.declare(scope)
        changed = next(x for x in original.inputs if x.default)
        formula = self.formula(scope, constants, [])
        short.inputs = original.inputs
        short.evaluate = lambda given: original.evaluate({changed: formula.evaluate(self.fixed)} | given)
        functions.append(short)
        return [
            "function ",
            short,
            " = ",
            self.refer(scope, original),
            "(",
            changed,
            " = ",
            *formula.parts,
            ");\n",
        ]

    def text(self, *, in_package, shadowed):
        names = self.fewest_names() if shadowed else {x: f"v{k}" for k, x in enumerate(self.things)}
        text = "".join(names.get(part, part) for part in (*self.outer, *self.model))
        return f"package P\n{text}end P;\n" if in_package else text

    def fewest_names(self):
        rivals = {thing: set() for thing in self.things}
        for thing, others in self.clashes:
            for rival in others:
                rivals[thing].add(rival)
                rivals.get(rival, set()).add(thing)
        names = {"M": "M"}
        for thing in random.Random(len(self.clashes)).sample(self.things, len(self.things)):
            taken = {names.get(rival) for rival in rivals[thing]}
            names[thing] = next(itertools.filterfalse(taken.__contains__, POOL))
        return names
