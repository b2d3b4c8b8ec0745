"""An ODE's equations as plain Python, which can tell why they have no value."""

from __future__ import annotations

from modiag.codegen.loading import Evaluate, Workshop, is_singular, no_value
from modiag.codegen.ode import Ode
from modiag.errors import ModiagError
from modiag.model.dae import Equation
from modiag.model.evaluation import EVALUATION_ERRORS
from modiag.model.traversal import postorder
from modiag.runtime.basics import FAILED, FINE, Floats, all_finite
from modiag.runtime.events import RESTLESS, mode_finder


class PlainEquations:
    """`evaluate` is called as a generated module's is. Without `for_events`, it stores no next modes."""

    def __init__(self, ode: Ode, workshop: Workshop, *, for_events: bool = False) -> None:
        self._ode, self._workshop = ode, workshop
        self.raising = workshop.equations(ode, for_events=for_events)
        self._error: Exception | None = None
        self.evaluate: Evaluate = (
            mode_finder(self._guarded, ode.memory.layout) if ode.memory else self._guarded
        )

    def _guarded(self, t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        self._error = None
        try:
            self.raising(t, x, u, p, w, dx, y)
            if all_finite(dx) and all_finite(y):
                return FINE
            raise OverflowError
        except EVALUATION_ERRORS as error:
            self._error = error
        return FAILED

    @property
    def culprit(self) -> Equation | None:
        """The equation at which the last evaluation has FAILED."""
        return self._workshop.blame(self._error) if self._error else None

    def refusal(self, t: float, w: Floats) -> ModiagError:
        """For the last evaluation or event that has FAILED."""
        error, memory, when = self._error, self._ode.memory, f"at time {t:g}"
        if error is None:
            assert memory is not None
            number = int(w[memory.layout.flags + RESTLESS])
            if number < 1:
                remedy = "Let `reinit` make its own condition false."
                return ModiagError(f"{when}, a `reinit` goes on without end", remedy)
            origin = memory.origins[number - 1]
            cause = f"{when}, the event does not settle: each pass switches this again: {origin.text}"
            remedy = (
                "No setting of the switches agrees with the equations. Add hysteresis, or a lag in the loop."
            )
            return ModiagError(cause, remedy, origin.place)
        equation = self.culprit
        if memory and equation and _is_singular_branch(equation, error):
            cause = f"{when}, a switch makes this singular, as when it changes the index: {equation.text}"
            remedy = (
                "A branch that constrains a state needs other states, which cannot change during a run. "
                "Give the ideal switch a small resistance, leak or elasticity."
            )
            return ModiagError(cause, remedy, equation.origin.place)
        return no_value(error, equation, when)


def _is_singular_branch(equation: Equation, error: Exception) -> bool:
    switches = any(expr.op == "select" for expr in postorder((equation.lhs, equation.rhs)))
    return switches and is_singular(equation, error)
