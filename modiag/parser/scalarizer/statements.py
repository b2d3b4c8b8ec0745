"""Running algorithms symbolically. Branches merge into `select`; open-ended loops become `Loop`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from modiag import limits
from modiag.errors import LimitError, ModiagError
from modiag.model import expression as ex
from modiag.model.expression import FALSE, ONE, TRUE, ZERO, Expr
from modiag.model.loop import Loop
from modiag.model.traversal import substitute
from modiag.parser import syntax as s
from modiag.parser.scalarizer import events
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.expressions import VIOLATION, WARNING, Evaluator
from modiag.parser.scalarizer.ranges import Span
from modiag.parser.scalarizer.values import Subscript, Value

_RETURNED, _BROKEN = "\0returned", "\0broken"
_FEW_TURNS = 6  # a loop that runs longer is looked at once, to see whether it searches
Action = Callable[[], None]


@dataclass(frozen=True)
class _While:
    test: Callable[[], Expr]
    turn: Action
    body: Sequence[s.Item]
    counter: str = ""  # a variable that `turn` changes, beside those that the body assigns


def receivers(lhs: s.Node) -> list[s.Node | None]:
    """What each output goes to. OpenModelica writes `_` for one that is not wanted."""
    parts = lhs.parts if isinstance(lhs, s.Several) else [lhs]
    return [None if isinstance(part, s.Name) and part.key == "_" else part for part in parts]


def sides(relation: s.Relation, evaluate: Evaluator) -> list[tuple[s.Node, Value]]:
    """Pair the left side, or each part of a tuple, with its value."""
    if not isinstance(relation.lhs, s.Several):
        return [(relation.lhs, evaluate(relation.rhs))]
    targets = receivers(relation.lhs)
    is_call = isinstance(relation.rhs, s.Call)
    outputs = evaluate.context.caller.outputs(relation.rhs, evaluate) if is_call else []  # type: ignore[arg-type]
    if len(targets) > len(outputs):
        raise ModiagError(f"the right side does not give {len(targets)} outputs", "Check the function.")
    return [(target, value) for target, value in zip(targets, outputs, strict=False) if target]


def assigned_names(items: Sequence[s.Item]) -> list[s.Name]:
    found = [
        target for item in s.walk(items) if isinstance(item, s.Relation) for target in receivers(item.lhs)
    ]
    return [target for target in found if isinstance(target, s.Name)]


class Executor:
    """Runs statements on the variables of an evaluator. `counts` says which have no derivative."""

    def __init__(self, evaluator: Evaluator, counts: Callable[[str | Expr], bool]) -> None:
        self.evaluate = evaluator
        self.context = evaluator.context
        self.counts = counts
        evaluator.variables |= {_RETURNED: FALSE, _BROKEN: FALSE}

    @property
    def variables(self) -> dict[str | Expr, Value]:
        return self.evaluate.variables

    def _halted(self) -> Expr:
        return ex.logical_or(v.scalar(self.variables[_RETURNED]), v.scalar(self.variables[_BROKEN]))

    def run(self, items: Sequence[s.Item]) -> None:
        for position, item in enumerate(items):
            if (halted := self._halted()) is not FALSE:
                self._unless(halted, items[position:])
                return
            try:
                self.context.count_step()
                self._execute(item)
            except ModiagError as error:
                raise error.locate(self.context.source.place(item.at)) from None

    def _unless(self, halted: Expr, items: Sequence[s.Item]) -> None:
        def go_on() -> None:
            self.variables.update({_RETURNED: FALSE, _BROKEN: FALSE})
            self.run(items)

        self._branch([(lambda: halted, lambda: None)], go_on)

    def _execute(self, item: s.Item) -> None:
        match item:
            case s.Relation(operator=":="):
                for target, value in sides(item, self.evaluate):
                    self._assign(target, value)
            case s.CallItem():
                self.context.caller.outputs(item.call, self.evaluate)
            case s.If():
                tests = [(self._test(test), self._runner(body)) for test, body in item.branches]
                self._branch(tests, self._runner(item.otherwise))
            case s.When():
                self._when(item)
            case s.For():
                self._for(item)
            case s.While():
                self._while(_While(self._test(item.condition), self._runner(item.body), item.body))
            case s.Jump():
                self.variables[_RETURNED if item.keyword == "return" else _BROKEN] = TRUE
            case _:
                raise ModiagError("an algorithm cannot hold an equation", "Write `:=` for `=`.")

    def _test(self, node: s.Node) -> Callable[[], Expr]:
        return lambda: self.evaluate.scalar(node)

    def _runner(self, items: Sequence[s.Item]) -> Action:
        return lambda: self.run(items)

    def _assign(self, target: s.Node, value: Value) -> None:
        if isinstance(target, s.Array):
            parts = target.arguments.positional
            if v.shape(value)[:1] != (len(parts),):
                raise ModiagError(f"{v.describe(value)} does not fit the left side", "Check the dimensions.")
            for part, element in zip(parts, v.as_array(value), strict=True):
                self._assign(part, element)
        elif isinstance(target, s.Name) and target.path[0] in self.variables:
            name = str(target.path[0])
            self.variables[name] = v.updated(self.variables[name], self._steps(target), value)
        elif self.evaluate.shadows_globals:
            self.evaluate.shadows_globals = False
            try:
                places = self._global_places(target)
            finally:
                self.evaluate.shadows_globals = True
            v.zip_leaves(lambda place, new: self._store(place, new, TRUE), places, value)
        else:
            self.evaluate(target)
            raise ModiagError("a function can assign only its own variables", "Declare it in the function.")

    def _global_places(self, target: s.Node) -> Value:
        places = self.evaluate(target)
        assigned = {k: v.scalar(x) for k, x in self.variables.items() if isinstance(k, Expr)}

        def current(place: Expr) -> Expr:
            if place.op != "pick":
                return place
            (offset,) = substitute(place.args[:1], assigned)
            return ex.pick(offset, [current(item) for item in place.args[1:]])

        return v.map_leaves(current, places)

    def _store(self, place: Expr, new: Expr, condition: Expr) -> Expr:
        if place.op == "pick":
            for k, item in enumerate(place.args[1:]):
                self._store(item, new, ex.logical_and(condition, ex.equal(place.args[0], ex.constant(k))))
        elif place in self.variables:
            self.variables[place] = ex.select(condition, new, v.scalar(self.variables[place]))
        else:
            raise ModiagError("this cannot be assigned", "Assign a variable, not a parameter.")
        return new

    def _steps(self, target: s.Name) -> list[str | Subscript]:
        steps: list[str | Subscript] = []
        for position, piece in enumerate(target.path[1:], 1):
            if isinstance(piece, str):
                steps.append(piece)
                continue
            whole = self.evaluate.access(self.variables[str(target.path[0])], target.path[1:position])
            steps += self.evaluate.subscripts(piece, v.shape(whole))
            if position + 1 < len(target.path):
                steps += [slice(None)] * (len(v.shape(whole)) - len(piece))
        return steps

    def _branch(self, branches: Sequence[tuple[Callable[[], Expr], Action]], otherwise: Action) -> None:
        outcomes = []
        for test, action in branches:
            condition = test()
            if condition.op != "constant":
                limits.charge(len(self.variables) // 2)
                before = dict(self.variables)
                self._attempt(action)
                outcomes.append((condition, self.variables))
                self.evaluate.variables = before
            elif condition.data:
                otherwise = action
                break
        if outcomes:
            self._attempt(otherwise)
        else:
            otherwise()
        for condition, then in reversed(outcomes):
            for name, value in self.variables.items():
                if then[name] is not value:
                    self.variables[name] = v.zip_leaves(_merger(condition), then[name], value)

    def _attempt(self, action: Action) -> None:
        """Run a branch that may never be taken. A subscript out of range fails only if it is."""
        before = dict(self.variables)
        try:
            action()
        except v.SubscriptError as error:
            self.evaluate.variables = before
            self.evaluate.violate(self.context.code_of(error.cause, error.place))

    def _when(self, item: s.When) -> None:
        tests = [events.firing(test, self.evaluate) for test, _ in item.branches]
        bodies = [self._runner(body) for _, body in item.branches]
        with events.without_events(self.evaluate):
            self._branch([(lambda e=e: e, body) for e, body in zip(tests, bodies, strict=True)], lambda: None)

    def _for(self, item: s.For) -> None:
        (name, values), *inner = item.iterators
        body = [s.For(item.at, item.end, inner, item.body)] if inner else item.body
        span = self.evaluate.span(values) if isinstance(values, s.Range) else None
        if span and span.varies_in_length:
            with self._counted(name, values, span, body, 0) as loop:
                self._while(loop)
            return
        with closing(self.evaluate.each([(name, values)])) as turns:
            for done, _ in enumerate(turns):
                if self._halted() is TRUE:
                    break
                if span and done == _FEW_TURNS:
                    with self._counted(name, values, span, body, done) as rest:
                        if self._ends_as_search(rest):
                            break
                self.run(body)
        self.variables[_BROKEN] = FALSE

    @contextmanager
    def _counted(
        self, name: str, values: s.Node, span: Span, body: Sequence[s.Item], first: int
    ) -> Iterator[_While]:
        """A `for` as a `while`. Turns are counted, so that rounding loses none."""
        counter = "\0turns of " + name

        def turn() -> None:
            done = v.scalar(self.variables[counter])
            with self.evaluate.bound(name, span.element(done), values):
                self.run(body)
            self.variables[counter] = done + ONE

        with self.evaluate.bound(counter, ex.constant(first), values):
            yield _While(lambda: ex.less(v.scalar(self.variables[counter]), span.count), turn, body, counter)

    def _going(self, loop: _While) -> Expr:
        halted = ex.logical_or(self._halted(), v.scalar(self.variables[VIOLATION]))
        if halted.op == "constant" and halted.data:
            return FALSE
        return ex.logical_and(ex.logical_not(halted), loop.test())

    def _while(self, loop: _While) -> None:
        done = 0
        while (condition := self._going(loop)).op == "constant" and condition.data:
            if done == _FEW_TURNS and self._ends_as_search(loop):
                break
            self.context.count_step()
            loop.turn()
            done += 1
        if condition.op != "constant":
            self._open_loop(loop)
        self.variables[_BROKEN] = FALSE

    def _changed_by(self, loop: _While) -> list[str | Expr]:
        changed = {target.path[0] for target in assigned_names(loop.body)} | {loop.counter, WARNING}
        return [key for key in self.variables if isinstance(key, Expr) or key in changed]

    def _ends_as_search(self, loop: _While) -> bool:
        """Finish a search as a `Loop`, and say so. Unrolled, its derivative would pass for zero."""
        scalars = [self.variables[key] for key in self._changed_by(loop) if not self.counts(key)]
        if not any(isinstance(value, Expr) and value.args for value in scalars) or not _may_search(loop.body):
            return False
        before = dict(self.variables)
        try:
            if self._open_loop(loop).searches:
                return True
        except LimitError:
            raise
        except ModiagError:  # its body needs to know which turn it is
            pass
        self.evaluate.variables = before
        return False

    def _turn_and_test(self, loop: _While) -> None:
        """A `Loop` has only the value of its condition, so the asserts in that go with the turn."""

        def test() -> None:
            loop.test()

        loop.turn()
        self._branch([(self._halted, lambda: None)], test)

    def _open_loop(self, written: _While) -> Loop:
        """Replace the variables that the loop changes by the results of a `Loop`."""
        before, keys = dict(self.variables), [*self._changed_by(written), VIOLATION, _RETURNED, _BROKEN]
        first = {
            key: v.named_leaves(before[key], key if isinstance(key, str) else ex.label(key)) for key in keys
        }
        stand_ins = {key: [self.context.fresh_symbol(name) for name, _ in first[key]] for key in keys}
        # Begin with every leaf as it is, and let go of those that a turn is seen to change.
        moving: set[Expr] = set()
        while True:
            limits.charge(10 * limits.STEPS_TO_DECLARE + 4 * limits.STEPS_TO_BUILD * len(keys))
            self.evaluate.variables = dict(before)
            starts = {
                key: [
                    x if x in moving else leaf
                    for x, (_, leaf) in zip(stand_ins[key], first[key], strict=True)
                ]
                for key in keys
            }
            self.variables.update({key: v.with_leaves(before[key], starts[key]) for key in keys})
            condition = self._going(written)
            self.variables.update({VIOLATION: ZERO, _RETURNED: FALSE, _BROKEN: FALSE})
            self._turn_and_test(written)
            steps = {}
            for key in keys:
                after = v.leaves(v.zip_leaves(lambda _, new: new, before[key], self.variables[key]))
                for stand_in, start, new in zip(stand_ins[key], starts[key], after, strict=True):
                    flag_untouched = key in (VIOLATION, _RETURNED, _BROKEN) and new is ZERO
                    if stand_in in moving or (new is not start and not flag_untouched):
                        steps[stand_in] = new
            if len(steps) == len(moving):
                break
            moving = set(steps)
        self.evaluate.variables = before
        owner = {stand_in: key for key in keys for stand_in in stand_ins[key]}
        initial = {x: leaf for key in keys for x, (_, leaf) in zip(stand_ins[key], first[key], strict=True)}
        smooth = [not self.counts(owner[stand_in]) for stand_in in steps]
        if not steps:
            raise ModiagError("this loop changes nothing, so it would never end", "Check its body.")
        loop = Loop(list(steps), condition, list(steps.values()), smooth)
        last = dict(zip(steps, loop([initial.get(p, p) for p in loop.parameters]), strict=True))
        for key in keys:
            before[key] = v.with_leaves(before[key], [last.get(x, initial[x]) for x in stand_ins[key]])
        return loop


def _may_search(body: Sequence[s.Item]) -> bool:
    """Whether it decides something, and is no sweep over an array, whose structure must stay apart."""
    parts = list(s.walk(body))
    return all(part.key for part in parts if isinstance(part, s.Name)) and any(
        isinstance(part, s.If | s.Conditional | s.Call) for part in parts
    )


def _merger(condition: Expr) -> Callable[[Expr, Expr], Expr]:
    """Merge two branches so that a value which both keep is named once, and computed once."""

    def merge(then: Expr, otherwise: Expr) -> Expr:
        for kept, other, enters in (
            (then, otherwise, ex.logical_not(condition)),
            (otherwise, then, condition),
        ):
            if other.op == "select" and kept.args and kept in other.args[1:]:
                inner, a, b = other.args
                test, new = (inner, a) if b is kept else (ex.logical_not(inner), b)
                return ex.select(ex.logical_and(enters, test), new, kept)
        return ex.select(condition, then, otherwise)

    return merge
