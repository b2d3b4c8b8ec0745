"""The explanations of an alarm that are worth a trial."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modiag.estimation import cusum
from modiag.estimation.coordinates import Suspect
from modiag.estimation.modes import other_modes
from modiag.estimation.start import FIRST_ROWS
from modiag.monitoring.fit import fit_of
from modiag.monitoring.jumps import Jump, Jumps
from modiag.monitoring.window import Hypothesis, Level, Trial, Window, log_prior
from modiag.runtime.filter_records import OUTSIDE

_MOST_JUMPS = 6
_MOST_OF_A_KIND = 2  # of the explanations that need several runs each
_EARLY = 2 * FIRST_ROWS  # after such an alarm, the first estimate may be too far off for a linear ranking
_OFFSETS = (-30.0, -10.0, 10.0, 30.0)  # sigmas, from which a search starts
_CALM_ROWS = 20  # after a burst, to call it over

# Log-probabilities before the data. Gradual wear is what a plant is expected to do.
_PRIORS = {
    "sensor step": 0.7,
    "sensor gain": -1.5,
    "sensor drift": -3.0,
    "sensor varying": -6.0,
    "sensor erratic": -7.0,
    "input step": -1.0,
    "input gain": -3.0,
    "input drift": -4.0,
    "input varying": -7.0,
    "input erratic": -7.0,
    "fault step": -1.0,
    "fault drift": -3.0,
    "fault varying": -3.0,
    "health step": 0.0,
    "health drift": 1.0,
    "recovery step": 3.0,
    "settling step": 0.0,
    "settling varying": 0.0,
    "restart step": -8.0,
    "restart switch": -3.0,
    "unexplained erratic": -7.0,
}
_TWO_AT_ONCE = -5.0
_ALL_AT_ONCE = -2.0
_HASTY_WEAR = -5.0
_THERE_ALREADY = 3.0  # a fault is likelier to be older than the log than to come in any one row
_KNOWN_CAUSE = 6.0  # one that is present already is likelier to change than another is to come


def _rank(hypothesis: Hypothesis) -> float:
    assert hypothesis.jump is not None
    return -hypothesis.jump.evidence - log_prior(hypothesis)


def _is_far_off(logged: float, expected: float) -> bool:
    return abs(logged - expected) > 0.6 * max(abs(logged), abs(expected))


def noise_of(values: np.ndarray) -> float:
    """A signal's noise, from its second differences."""
    bends = np.diff(values[np.isfinite(values)], 2)
    return float(np.sqrt((bends**2).mean() / 6)) if len(bends) else 0.0


class Explanations:
    """`last_resorts` are found along with those `worth_a_trial`. They take long, and are seldom right."""

    def __init__(self, window: Window) -> None:
        self._window, self._coordinates, self._subject = window, window.coordinates, window.bank.subject
        self._jumps = Jumps(window.kalman, window.null, window.alarm)
        self._present = [event for event in window.state.events if event.end_row is None]
        found = (self._coordinates.suspect(event.cause, event.name) for event in self._present)
        self._known = [suspect for suspect in found if suspect]
        self._sensors = [each for each in self._coordinates.sensors if window.state.in_use[each.index]]
        # The meter of a dead input cannot be wrong.
        is_dead = np.asarray(np.isnan(window.rows.inputs[window.alarm :]).all(axis=0))
        drives = [
            each for each in self._coordinates.drives if each.kind != "input" or not is_dead[each.index]
        ]
        self._suspects = [*self._sensors, *drives]
        self._begin, self._end = self._burst()
        self.last_resorts: list[Hypothesis] = []

    def worth_a_trial(self) -> list[Hypothesis]:
        jumps = sorted([*self._errors(), *self._two_sensors(), *self._health()], key=_rank)
        # The linear ranking is rough for large jumps, so the best of each kind gets a trial too.
        firsts = {(h.kind, h.shape, len(h.names) > 1): h for h in reversed(jumps)}
        least = -0.5 * _rank(jumps[0]) - 10 if jumps else 0.0
        worthy = {id(h): h for h in [*jumps[:_MOST_JUMPS], *firsts.values()] if -_rank(h) > least}
        from_start = list(self._from_the_start())
        if self._window.alarm >= _EARLY:
            self.last_resorts = [h for h in from_start if -_rank(h) <= least]
            self.last_resorts += self._other_minima(from_start)
            from_start = [h for h in from_start if -_rank(h) > least]
        return [
            *worthy.values(),
            *self._varying(jumps),
            *self._stuck(jumps),
            *self._rivals(),
            *from_start,
            *self._recoveries(),
            *self._lost_states(),
            *self._switches(),
            *self._dead_inputs(),
            *self._noisy_inputs(),
            *self._noisy_sensors(),
            self._misfit(),
        ]

    def steps_like(self, trials: Sequence[Trial]) -> list[Hypothesis]:
        """A switch that a fault has moved spoils the linear ranking, but a course shows the step's size."""
        found = []
        for trial in trials:
            course = trial.hypothesis
            if course.shape == "varying" and course.level and course.suspects:
                k = course.suspects[0].offset
                if (size := trial.after.state[[k]] - trial.before.state[k]).any():
                    jump = Jump(course.onset, (k,), 0.0, size, abs(size))
                    found.append(self._jump_of(course.suspects[0], "step", jump))
        return found

    def _of(self, suspect: Suspect, shape: str, onset: int) -> Hypothesis:
        prior = _PRIORS[f"{suspect.kind} {shape}"] + _KNOWN_CAUSE * (suspect in self._known)
        return Hypothesis(suspect.kind, (suspect.name,), shape, prior, onset, (suspect,))

    def _jump_of(self, suspect: Suspect, shape: str, jump: Jump) -> Hypothesis:
        return replace(self._of(suspect, shape, jump.row), jump=jump)

    def _errors(self) -> Iterator[Hypothesis]:
        """An offset, a gain error or a drift of one sensor, input or fault parameter."""
        for suspect in self._suspects:
            yield self._jump_of(suspect, "step", self._jumps.likeliest([suspect.offset]))
            # What was taken for an offset may be a part of a drift or a gain error, and is found again.
            also = [suspect.offset] * (suspect in self._known)
            drift = self._jumps.likeliest([*also, suspect.rate], wear=True)
            if drift.row == 0:  # it began before the window
                drift = self._jumps.likeliest([suspect.offset, suspect.rate], 0, wear=True)
            yield self._jump_of(suspect, "drift", drift)
            if suspect.gain is not None:
                yield self._jump_of(suspect, "gain", self._jumps.likeliest([*also, suspect.gain]))

    def _two_sensors(self) -> Iterator[Hypothesis]:
        if len(self._sensors) > 3:
            steps = [self._jumps.likeliest([sensor.offset]) for sensor in self._sensors]
            row, prior = max(steps, key=lambda jump: jump.evidence).row, _PRIORS["sensor step"] + _TWO_AT_ONCE
            pairs = []
            for a, b in itertools.combinations(self._sensors, 2):
                jump = self._jumps.likeliest([a.offset, b.offset], row)
                pairs.append(Hypothesis("sensor", (a.name, b.name), "step", prior, row, (a, b), jump))
            yield min(pairs, key=_rank)

    def _health(self) -> Iterator[Hypothesis]:
        """A step, or wear that is faster than its `drift`: of one parameter, the washable ones, or all."""
        subject, coordinates, count = self._subject, self._coordinates, len(self._subject.health)
        groups = [*((k,) for k in range(count)), tuple(subject.washable), tuple(range(count))]
        for group in map(list, filter(None, dict.fromkeys(groups))):
            names = tuple(subject.health[k] for k in group)
            rarity = 0.0 if len(group) == 1 or group == subject.washable else _ALL_AT_ONCE
            for shape, moved in (("step", coordinates.health), ("drift", coordinates.health_rates)):
                jump = self._jumps.likeliest(moved[group].tolist())
                prior = _PRIORS[f"health {shape}"] + (rarity if shape == "step" else self._haste(group, jump))
                yield Hypothesis("health", names, shape, prior, jump.row, jump=jump)

    def _haste(self, group: list[int], jump: Jump) -> float:
        """The log-probability of wear at these rates. The study's `drift` may be wrong, so it has a floor."""
        shares = jump.size / np.maximum(self._coordinates.usual_rates[group], 1e-100)
        return max(-float(np.log1p(shares**2).sum()), _HASTY_WEAR)

    def _varying(self, jumps: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
        """Any course at all, as a random walk. It starts at the earliest onset that the other shapes give."""
        ranked = list(dict.fromkeys(h.suspects[0] for h in jumps if len(h.suspects) == 1))
        faults = [each for each in ranked if each.kind == "fault"][: 3 * _MOST_OF_A_KIND]
        others = [each for each in ranked if each.kind != "fault"][:_MOST_OF_A_KIND]
        for suspect in dict.fromkeys([*faults, *others, *(each for each in self._known if each in ranked)]):
            step, drift = (self._jumps.likeliest([k]) for k in (suspect.offset, suspect.rate))
            onset = min(max(step, drift, key=lambda jump: jump.evidence).row, self._begin)
            present = self._window.state.belief.drift[suspect.offset]
            guess = max(step.prior[0] / 8, 2 * drift.prior[0], 4 * present)
            yield replace(self._of(suspect, "varying", onset), level=Level("drift", suspect.offset, guess))

    def _stuck(self, jumps: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
        """An actuator stays where it was. A random walk would lag behind each move of its command."""
        ranked = dict.fromkeys(h.suspects[0] for h in jumps if h.suspects and h.suspects[0].commands)
        for suspect, command in [(x, c) for x in ranked for c in x.commands][: 3 * _MOST_OF_A_KIND]:
            moved, size = (command.gain, command.offset), self._coordinates.sizes[self._subject.count :]
            onset = min(self._jumps.likeliest(moved).row, self._begin)
            before = self._window.belief_before(onset)
            position = before.inputs[command.index] * (1 + before.state[command.gain])
            position += before.state[command.offset] + before.state[suspect.offset] / command.ratio
            prior = np.array([1.0, max(size[command.index], abs(position))])
            jump = Jump(onset, moved, 0.0, np.array([-1.0, position]), prior)
            found = self._jump_of(suspect, "varying", jump)
            yield replace(found, cleared=suspect if suspect in self._known else None)

    def _rivals(self) -> Iterator[Hypothesis]:
        """An earlier event may have been put down to the wrong one of its candidates."""
        for event in self._present:
            blamed = self._coordinates.suspect(event.cause, event.name)
            for candidate in event.candidates[1:] if blamed else ():
                if (rival := self._coordinates.suspect(candidate.kind, candidate.name)) in self._suspects:
                    assert rival is not None
                    onset = int(np.searchsorted(self._window.rows.number[: self._begin], event.row))
                    jump = self._jumps.likeliest(
                        [*range(self._subject.count), rival.offset, rival.rate], onset
                    )
                    prior = np.append(jump.prior[:-2], [100 * jump.prior[-2], jump.prior[-1]])
                    found = self._jump_of(rival, "step", replace(jump, size=0 * prior, prior=prior))
                    yield replace(found, prior=found.prior + 2 * _KNOWN_CAUSE, cleared=blamed)

    def _from_the_start(self) -> Iterator[Hypothesis]:
        """A fault that is there from the first row has spoilt the first estimate, so that is made again."""
        window, states = self._window, list(range(self._subject.count))
        first = window.blocks[0].start
        if not first.is_first:
            return
        is_early, found = window.alarm < _EARLY, []
        for suspect, shape in itertools.product(self._suspects, ("step", "gain")):
            if (moved := suspect.offset if shape == "step" else suspect.gain) is not None:
                for jump in self._first_jumps(suspect, moved, is_early=is_early):
                    later = self._jump_of(suspect, shape, jump)
                    found.append(replace(later, prior=later.prior + _THERE_ALREADY, is_from_start=True))
        yield from found if is_early else sorted(found, key=_rank)[: 2 * _MOST_OF_A_KIND]
        if states:
            yield (anew := replace(self._settling("settling", states, 0), is_from_start=True))
            for sensor in self._sensors if is_early else ():  # in a wrong unit, its noise is wrong too
                logged, expected = self._first_values(sensor)
                if _is_far_off(logged, expected):
                    noise = np.ones(len(window.kalman.sigmas))
                    noise[sensor.index] += abs(logged - expected) / window.kalman.sigmas[sensor.index]
                    yield replace(
                        self._of(sensor, "erratic", 0), jump=anew.jump, noise=noise, is_from_start=True
                    )

    def _other_minima(self, from_start: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
        """An offset that a state has taken up, as a voltage's by the charge, may leave several."""
        best = next((each for each in from_start if (each.kind, each.shape) == ("sensor", "step")), None)
        if best and best.jump and not self._window.state.events:
            unit = np.append(
                np.zeros(self._subject.count), self._window.kalman.sigmas[best.suspects[0].index]
            )
            prior = np.maximum(best.jump.prior, max(_OFFSETS) * unit)
            for sigmas in _OFFSETS:
                yield replace(best, jump=replace(best.jump, size=sigmas * unit, prior=prior))

    def _first_values(self, instrument: Suspect) -> list[float]:
        """What it has logged, and what was expected."""
        column = instrument.index + len(self._subject.inputs) * (instrument.kind == "sensor")
        return list(np.nan_to_num(self._window.blocks[0].start.first_values[:, column]).tolist())

    def _first_jumps(self, suspect: Suspect, moved: int, *, is_early: bool) -> Iterator[Jump]:
        """Where to begin the search for the first state together with this error."""
        first, count, is_gain = self._window.blocks[0].start, self._subject.count, moved == suspect.gain
        jump = self._jumps.likeliest([*range(count), moved], 0)
        prior = np.append(jump.prior[:-1], 0.3 if is_gain else max(3 * jump.prior[-1], abs(jump.size[-1])))
        if not is_early:  # the first estimate has fitted for a while, so the right one is of its kind
            size = np.append((first.belief.state - first.nominal.state)[:count], 0.0)
            yield replace(jump, size=size * (np.arange(count + 1) < self._subject.own), prior=prior)
            return
        if suspect.kind == "fault":
            yield replace(jump, size=0 * prior, prior=prior)
            return
        logged, expected = self._first_values(suspect)
        given, wanted = (expected, logged) if suspect.kind == "sensor" else (logged, expected)
        apart = (wanted - given) / ((given or 1.0) if is_gain else 1.0)
        wider = np.append(prior[:-1], max(prior[-1], abs(apart)))
        yield replace(jump, size=0 * prior, prior=wider if suspect.kind == "sensor" else prior)
        if _is_far_off(logged, expected):
            yield replace(jump, size=np.append(np.zeros(count), apart), prior=wider)

    def _settling(self, kind: str, coordinates: list[int], onset: int) -> Hypothesis:
        prior = self._coordinates.prior[coordinates]
        jump = Jump(onset, tuple(coordinates), 0.0, 0 * prior, prior)
        return Hypothesis(kind, (), "step", _PRIORS[f"{kind} step"], onset, jump=jump)

    def _recoveries(self) -> Iterator[Hypothesis]:
        """An error that is being estimated may have gone."""
        for suspect in self._known:
            if suspect in self._suspects:
                onset, prior = self._jumps.likeliest([suspect.offset]).row, _PRIORS["recovery step"]
                yield Hypothesis(
                    "recovery", (suspect.name,), "step", prior + _KNOWN_CAUSE, onset, cleared=suspect
                )

    def _lost_states(self) -> Iterator[Hypothesis]:
        """The filter may have taken a wrong turn after a gap, or lost track of the plant."""
        window, states = self._window, self._coordinates.states.tolist()
        if self._subject.has_memory(window.kalman.interval):
            before = slice(window.alarm + 1)
            times = np.append(
                window.blocks[0].start.belief.time + window.kalman.origin, window.rows.time[before]
            )
            is_after_gap = np.diff(times) > 2.5 * window.kalman.interval
            is_after_gap[1:] |= window.null.trace.status[before][:-1] == OUTSIDE
            if len(gaps := np.flatnonzero(is_after_gap).tolist()):
                jumps = [self._jumps.likeliest(states, row) for row in gaps[-20:]]
                likeliest = max(jumps, key=lambda jump: jump.evidence).row
                yield self._settling("settling", states, likeliest)
            yield self._settling("restart", states, self._begin)

    def _switches(self) -> Iterator[Hypothesis]:
        """The plant may have switched where the estimate has not, or the other way round."""
        window, onset = self._window, self._begin
        for other in other_modes(window.kalman, window.belief_before(onset)):
            found = self._settling("restart", self._coordinates.states.tolist(), onset)
            yield replace(found, shape="switch", prior=_PRIORS["restart switch"], switched=other)

    def _dead_inputs(self) -> Iterator[Hypothesis]:
        """An input that is missing or frozen may move faster than it used to, or jump."""
        window, count = self._window, self._subject.count
        is_dead = np.isnan(window.rows.inputs[self._begin : window.alarm + 1]).any(axis=0)
        for k in np.flatnonzero(is_dead).tolist():
            usual = max(
                window.state.belief.input_activity[k], (0.005 * self._coordinates.sizes[count + k]) ** 2
            )
            level, prior = Level("input_activity", k, 4 * usual), _PRIORS["settling varying"] + _KNOWN_CAUSE
            yield Hypothesis("settling", (), "varying", prior, max(self._begin - 10, 0), level=level)
            jump = self._jumps.likeliest([self._coordinates.inputs[k]])
            yield Hypothesis("settling", (), "step", prior, jump.row, jump=jump)

    def _burst(self) -> tuple[int, int | None]:
        """The stretch around the alarm in which the innovations are too large, and its end if it has one."""
        null, alarm = self._window.null, self._window.alarm
        largest = (null.sensor_scores**2).max(axis=1)
        scatter = cusum.evidence_of_scatter(null.misfit, null.freedom.astype(float))
        steps = np.minimum(np.maximum(scatter, largest / 2 - 3), 8.0)
        begin = alarm - int(np.cumsum(steps[alarm::-1]).argmax())
        end = alarm + int(np.cumsum(steps[alarm:]).argmax()) + 1
        return begin, end if end <= len(steps) - _CALM_ROWS else None

    def _noisy_inputs(self) -> Iterator[Hypothesis]:
        window = self._window
        for suspect in self._coordinates.drives:
            if suspect.kind == "input":
                noise = noise_of(window.rows.inputs[max(self._begin - 2, 0) :, suspect.index])
                if noise > 1.3 * window.state.belief.input_noise[suspect.index]:
                    level = Level("input_noise", suspect.index, noise)
                    yield replace(self._of(suspect, "erratic", self._begin), level=level)

    def _noisy_sensors(self) -> Iterator[Hypothesis]:
        """The suspects are the sensors without which the rest fit best, and the one furthest off."""
        window, count = self._window, len(self._subject.sensors)
        burst = window.null[self._begin : self._end]
        is_kept = ~burst.is_spike if burst.is_spike.mean() < 0.05 else np.ones(len(burst), bool)
        readings = np.maximum(burst.is_read[is_kept].sum(axis=0), 1)
        squares = (burst.sensor_scores[is_kept] ** 2).sum(axis=0) / readings
        # A score is measured against the others' prediction too, so the sensor's noise is only a share.
        noise = window.kalman.sigmas * window.state.inflation
        shares = (burst.trace.whitener[is_kept] ** 2).sum(axis=(0, 1)) / readings * noise**2
        factors = np.sqrt(1 + np.maximum(squares - 1, 0.0) / np.maximum(shares, 1e-6))
        without = np.vstack([block.evidence for block in window.blocks])[
            self._begin : self._end, 1 : count + 1
        ]
        misfits = np.log1p(np.maximum(without, 0.0)).sum(axis=0)
        by_misfit = sorted(self._sensors, key=lambda sensor: misfits[sensor.index])[:_MOST_OF_A_KIND]
        by_score = sorted(self._sensors, key=lambda sensor: -squares[sensor.index])[:1]
        for sensor in dict.fromkeys([*by_misfit, *by_score]):
            factor = np.where(np.arange(count) == sensor.index, max(factors[sensor.index], 1.01), 1.0)
            yield replace(self._of(sensor, "erratic", self._begin), noise=factor, until=self._end)

    def _misfit(self) -> Hypothesis:
        """All readings are further off than the study says."""
        level = np.sqrt(max(fit_of(self._window.null[self._begin : self._end]).scatter, 1.0))
        noise, prior = np.full(len(self._subject.sensors), level), _PRIORS["unexplained erratic"]
        return Hypothesis("unexplained", (), "erratic", prior, self._begin, noise=noise, until=self._end)
