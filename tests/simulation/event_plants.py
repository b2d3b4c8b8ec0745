"""Small plants with events, each with the closed form of its variable x."""

import math

import numpy as np


def ball(t, height=1.0, e=0.8, g=9.81):
    landing, speed = math.sqrt(2 * height / g), math.sqrt(2 * height * g)
    if t <= landing:
        return height - g * t * t / 2
    while t > landing + 2 * e * speed / g:
        landing, speed = landing + 2 * e * speed / g, e * speed
    return e * speed * (t - landing) - g * (t - landing) ** 2 / 2


def thermostat(t):
    """From 19, it heats towards 30 up to 21, and cools towards 10 down to 19."""
    half = 5 * math.log(11 / 9)
    t %= 2 * half
    return 30 - 11 * math.exp(-t / 5) if t <= half else 10 + 11 * math.exp(-(t - half) / 5)


def stick_slip(t):
    """A mass on a spring loses 2 in each swing: 8.5, -6.5, 4.5, -2.5, and it sticks at 0.5."""
    swing = math.floor(t / math.pi)
    if swing >= 4:
        return 0.5
    return (-1) ** swing * (1 + (7.5 - 2 * swing) * math.cos(t - swing * math.pi))


def sampled(t, period=0.3):
    x, total = 0.0, 0.0
    while True:
        total += period * (1 - x)
        command = 2 * (1 - x) + total
        if t <= period:
            return command + (x - command) * math.exp(-t)
        x, t = command + (x - command) * math.exp(-period), t - period


def delayed(t):
    """The method of steps for x' = -x(t - 1), with x = 1 before the start."""
    return sum((-1) ** k * (t - k + 1) ** k / math.factorial(k) for k in range(math.floor(t) + 2))


# The model, its closed form, and how long to run.
PLANTS = {
    "ball": (
        """Real x(start = 1, fixed = true), v(start = 0, fixed = true);
        equation der(x) = v; der(v) = -9.81; when x < 0 then reinit(v, -0.8 * pre(v)); end when;""",
        ball,
        3.0,
    ),
    "thermostat": (
        """Real x(start = 19, fixed = true); Boolean on(start = true, fixed = true);
        equation 5 * der(x) = (if on then 30 else 10) - x;
        when x > 21 then on = false; elsewhen x < 19 then on = true; end when;""",
        thermostat,
        12.0,
    ),
    "stick and slip": (
        """Real x(start = 8.5, fixed = true), v(start = 0, fixed = true);
        Integer direction(start = -1, fixed = true);
        equation der(x) = v; der(v) = if direction == 0 then 0 else -x - direction;
        when {pre(direction) == 1 and v < 0, pre(direction) == -1 and v > 0} then
          direction = if abs(x) <= 1 then 0 else -pre(direction);
          reinit(v, 0);
        end when;""",
        stick_slip,
        16.0,
    ),
    "sampled controller": (
        """Real x(start = 0, fixed = true); discrete Real total(start = 0, fixed = true);
        discrete Real command(start = 0, fixed = true);
        equation der(x) = command - x;
        when sample(0, 0.3) then total = pre(total) + 0.3 * (1 - x);
        command = 2 * (1 - x) + total; end when;""",
        sampled,
        5.0,
    ),
    "delay": ("Real x(start = 1, fixed = true); equation der(x) = -delay(x, 1);", delayed, 6.0),
}


def exact(name, times):
    return np.array([PLANTS[name][1](t) for t in times])
