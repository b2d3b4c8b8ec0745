"""Vigna's xorshift generators, as the Modelica Standard Library seeds and scales them.

A 64-bit word is a pair of 32-bit halves, the low one first, since a float holds those exactly and
no step on them overflows a signed 64-bit integer. Each generator returns the new word of its
state, as two signed halves, and a number from 0 to 1.
"""

from __future__ import annotations

from modiag.runtime.basics import compiled


@compiled
def _word(low: float, high: float) -> tuple[int, int]:
    return int(low) & 0xFFFFFFFF, int(high) & 0xFFFFFFFF


@compiled
def _xor_left(word: tuple[int, int], bits: int) -> tuple[int, int]:
    """word ^ (word << bits), for fewer than 32 bits."""
    low, high = word
    return (low ^ (low << bits)) & 0xFFFFFFFF, (high ^ (high << bits) ^ (low >> (32 - bits))) & 0xFFFFFFFF


@compiled
def _xor_right(word: tuple[int, int], bits: int) -> tuple[int, int]:
    """word ^ (word >> bits), for fewer than 32 bits."""
    low, high = word
    return (low ^ (low >> bits) ^ (high << (32 - bits))) & 0xFFFFFFFF, high ^ (high >> bits)


@compiled
def _halves_product(a: int, b: int) -> tuple[int, int]:
    """The whole product of two halves, through 16 bits of one at a time."""
    lower, upper = a * (b & 0xFFFF), a * (b >> 16)
    low = lower + ((upper & 0xFFFF) << 16)
    return low & 0xFFFFFFFF, (upper >> 16) + (low >> 32)


@compiled
def _word_product(a: tuple[int, int], b: tuple[int, int]) -> tuple[int, int]:
    low, carry = _halves_product(a[0], b[0])
    return low, (carry + _halves_product(a[0], b[1])[0] + _halves_product(a[1], b[0])[0]) & 0xFFFFFFFF


@compiled
def _signed(half: int) -> float:
    return float(half - ((half >> 31) << 32))


@compiled
def _drawn(state: tuple[int, int], output: tuple[int, int]) -> tuple[float, float, float]:
    number = (_signed(output[1]) * 4294967296.0 + output[0]) / 18446744073709551616.0 + 0.5
    return _signed(state[0]), _signed(state[1]), number


@compiled
def xorshift64star(low: float, high: float) -> tuple[float, float, float]:
    """The library keeps the multiplied word as the state."""
    word = _xor_right(_xor_left(_xor_right(_word(low, high), 12), 25), 27)
    word = _word_product(word, (0x4F6CDD1D, 0x2545F491))
    return _drawn(word, word)


@compiled
def xorshift128plus(low0: float, high0: float, low1: float, high1: float) -> tuple[float, float, float]:
    """The library keeps the sum as the state's second word; the old second becomes the first."""
    second = _word(low1, high1)
    a, b = _xor_right(_xor_left(_word(low0, high0), 23), 17), _xor_right(second, 26)
    low = (a[0] ^ b[0]) + second[0]
    word = low & 0xFFFFFFFF, ((a[1] ^ b[1]) + second[1] + (low >> 32)) & 0xFFFFFFFF
    return _drawn(word, word)


@compiled
def xorshift1024star(low0: float, high0: float, low1: float, high1: float) -> tuple[float, float, float]:
    """From the current word and the following one, what replaces the following one."""
    a, b = _xor_right(_word(low0, high0), 30), _xor_right(_xor_left(_word(low1, high1), 31), 11)
    word = a[0] ^ b[0], a[1] ^ b[1]
    return _drawn(word, _word_product(word, (0x5497FDB5, 0x106689D4)))
