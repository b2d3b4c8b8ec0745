"""The random generators and the C library's mathematics, read as constants and run as generated code."""

import math

import numpy as np
import pytest
from scipy import special, stats

import modiag
from modiag.runtime import xorshift
from tests.models import flat, imported

GENERATORS = "Modelica.Math.Random.Generators.Xorshift"
WORD = 2**64


def test_the_halves_against_whole_words():
    def halves(word):
        return [float(half) for half in np.array([word], "<u8").view("<i4")]

    def drawn(state, output):
        return (*halves(state), float(output - (output >> 63) * WORD) / WORD + 0.5)

    for a, b in np.random.default_rng(0).integers(0, WORD, (500, 2), np.uint64).tolist():
        x = a ^ a >> 12
        x ^= (x << 25) % WORD
        x = (x ^ x >> 27) * 2685821657736338717 % WORD
        assert xorshift.xorshift64star(*halves(a)) == drawn(x, x)
        x = a ^ (a << 23) % WORD
        x = ((x ^ b ^ x >> 17 ^ b >> 26) + b) % WORD
        assert xorshift.xorshift128plus(*halves(a), *halves(b)) == drawn(x, x)
        x = b ^ (b << 31) % WORD
        x = x ^ x >> 11 ^ a ^ a >> 30
        assert xorshift.xorshift1024star(*halves(a), *halves(b)) == drawn(x, x * 1181783497276652981 % WORD)


# The fortieth number from the state below, as the standard library's C code gives it.
FORTIETH = {"64star": 0.9073258125539603, "128plus": 0.711882285731703, "1024star": 0.8326193071444299}


@pytest.mark.parametrize("numba", [False, True])
def test_generated_code_draws_the_numbers_of_the_library(tmp_path, numba):
    functions, body, given = "", "", []
    for name, size in zip(FORTIETH, (2, 4, 33), strict=True):
        state = (np.arange(1, size + 1) * 123456789 * (-1) ** np.arange(size)).astype(np.int32)
        functions += f"""function draw{name} input Real n; output Real r;
          protected Integer state[{size}] = {{{", ".join(map(str, state))}}};
          algorithm for k in 1:n loop (r, state) := {GENERATORS}{name}.random(state); end for;
          end draw{name};"""
        body += f"Real x{name}(start = 0);"
        given.append(f"der(x{name}) = draw{name}(time) - x{name};")
    modiag.convert(flat(tmp_path, f"{body} equation {''.join(given)}", functions), tmp_path / "noise.py")
    module = imported(tmp_path / "noise.py", numba)
    found = dict(zip(module.STATES, module.f(40.0, np.zeros(3)), strict=True))
    assert found == {f"x{name}": number for name, number in FORTIETH.items()}


def test_seeding(tmp_path):
    words = [(614657.0, 30020.0)]
    for _ in range(11):
        words.append(xorshift.xorshift64star(*words[-1])[:2])
    body = f"Integer s[4] = {GENERATORS}128plus.initialState(614657, 30020);"
    result = modiag.simulate(flat(tmp_path, body), stop=1)
    assert [result[f"s[{k}]"][0] for k in range(1, 5)] == [*words[10], *words[11]]


C_LIBRARY = {
    "pow(x, 2.5)": lambda x: x**2.5,
    "atan2(-1, x)": lambda x: math.atan2(-1, x),
    "hypot(x, 2)": lambda x: math.hypot(x, 2),
    "fmod(-7, x)": lambda x: math.fmod(-7, x),
    "remainder(7, x)": lambda x: math.remainder(7, x),
    "copysign(x, -2)": lambda x: -x,
    "cbrt(-x)": lambda x: -(x ** (1 / 3)),
    "round(-10 * x)": lambda x: -round(10 * x),
    "acosh(1 + x)": lambda x: math.acosh(1 + x),
    "tgamma(-x)": lambda x: math.gamma(-x),
    "modiag_erfcinv(2 * x)": lambda x: special.erfcinv(2 * x),
    **{f"{name}(x)": getattr(math, name) for name in "log2 expm1 log1p asinh atanh erf erfc lgamma".split()},
}


def test_the_c_library_and_its_derivatives(tmp_path):
    functions = "".join(
        f'function f{k} input Real x; output Real y; external "C" y = {call}; end f{k};'
        for k, call in enumerate(C_LIBRARY)
    )
    body = "".join(
        f"Real y{k} = f{k}(time); Real d{k} = der(f{k}(time)); Real dd{k} = der(der(f{k}(time)));"
        for k in range(len(C_LIBRARY))
    )
    result = modiag.simulate(flat(tmp_path, body, functions), start=0.23, stop=0.83, interval=0.3)
    for k, (call, peer) in enumerate(C_LIBRARY.items()):
        below, at, above = (np.array([peer(t + shift) for t in result.time]) for shift in (-1e-5, 0, 1e-5))
        assert result[f"y{k}"] == pytest.approx(at, rel=1e-13), call
        assert result[f"d{k}"] == pytest.approx((above - below) / 2e-5, rel=1e-6), call
        assert result[f"dd{k}"] == pytest.approx((above - 2 * at + below) / 1e-10, rel=1e-3, abs=1e-3), call


@pytest.mark.parametrize("share", [1e-200, 1e-9, 0.3, 0.5, 0.999])
def test_the_normal_quantile(tmp_path, share):
    body = f"Real y = Modelica.Math.Distributions.Normal.quantile({share}, 1, 2);"
    found = modiag.simulate(flat(tmp_path, body), stop=1)["y"][0]
    assert found == pytest.approx(stats.norm.ppf(share, 1, 2), rel=1e-13)
