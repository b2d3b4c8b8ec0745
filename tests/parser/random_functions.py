"""Seeded random Modelica functions, each with a twin in Python that shares no code with modiag.

A form is a pair of templates. Their holes are filled with forms of the kind that the letter names:
r a Real, i an Integer from 1 to 3, b a Boolean, v a vector of 3, m a matrix of 3 by 3.
"""

import math
import re
import textwrap

import numpy as np

LEAVES = {
    "r": [(name, name) for name in ("a", "b", "c", "x", "y", "0.7", "2")],
    "i": [(name, name) for name in ("1", "2", "3", "k")],
    "b": [("true", "True"), ("false", "False"), ("flag", "flag"), ("a > 0.1", "a > 0.1")],
    "v": [("v", "v.copy()"), ("{a, b, c}", "array([a, b, c])"), ("ones(3)", "np.ones(3)")],
    "m": [("M", "M.copy()"), ("identity(3)", "np.eye(3)")],
}
FORMS = {
    "r": [
        ("<r0> + <r1> - <r2>", "<r0> + <r1> - <r2>"),
        ("<r0> * <r1> / (2 + cos(<r2>))", "<r0> * <r1> / (2 + math.cos(<r2>))"),
        ("-sin(<r0>) ^ <i1>", "-math.sin(<r0>) ** <i1>"),
        ("if <b0> then <r1> elseif <b2> then <r3> else 1", "<r1> if <b0> else <r3> if <b2> else 1"),
        ("if <r0> > 0.13 then log(<r0>) else <r1>", "math.log(<r0>) if <r0> > 0.13 else <r1>"),
        ("max(<r0>, <r1>) - abs(<r2>)", "max(<r0>, <r1>) - abs(<r2>)"),
        ("mod(<r0>, -0.773) + rem(<r1>, 0.617)", "<r0> % -0.773 + math.fmod(<r1>, 0.617)"),
        ("div(<r0>, 0.377) + ceil(<r1> + 0.013)", "int(<r0> / 0.377) + math.ceil(<r1> + 0.013)"),
        ("v[<i0>] + v[end]", "v[<i0> - 1] + v[-1]"),
        ("M[<i0>, <i1>]", "M[<i0> - 1, <i1> - 1]"),
        ("<v0> * <v1>", "<v0> @ <v1>"),
        ("sum(<m0>) + min(<v1>)", "<m0>.sum() + <v1>.min()"),
        ("product(<v0>) + max(<m1>)", "<v0>.prod() + <m1>.max()"),
        ("sum(v[<i0>:<i1>])", "v[<i0> - 1 : <i1>].sum()"),
        ("sum(v[1:<i0>] .* M[2, 1:<i0>] .^ 2)", "v[: <i0>] @ M[1, : <i0>] ** 2"),
        ("max(2 * v[end:-1:<i0>])", "2 * v[<i0> - 1 :].max()"),
        ("product(v[p] + <r0> for p in <i1>:3)", "(v[<i1> - 1 :] + <r0>).prod()"),
        ("sum(M[p, q] for p in 1:<i0>, q in p:3)", "np.triu(M)[: <i0>].sum()"),
        ("size(M[3:2, :], 2) + size(fill(<v0>, 0), 2) + <i1>", "6 + <i1>"),
        ("scalar([<r0>]) * ndims(<m1>)", "<r0> * 2"),
    ],
    "i": [
        ("1 + integer(2.99 * abs(sin(<r0>)))", "1 + int(2.99 * abs(math.sin(<r0>)))"),
        ("1 + mod(<i0> + <i1>, 3)", "1 + (<i0> + <i1>) % 3"),
        ("if <b0> then <i1> else 4 - <i2>", "<i1> if <b0> else 4 - <i2>"),
    ],
    "b": [
        ("<r0> + 0.0137 < <r1>", "<r0> + 0.0137 < <r1>"),
        ("<i0> >= <i1> and not <b2>", "<i0> >= <i1> and not <b2>"),
        ("<i0> <> <i1> or <b2> and <b3>", "<i0> != <i1> or <b2> and <b3>"),
        ('(if <b0> then "x" else "z") + "a" < "y"', "<b0>"),
        ("max({<b0>, <b1>})", "<b0> or <b1>"),
    ],
    "v": [
        ("{<r0>, <r1>, <r2>}", "array([<r0>, <r1>, <r2>])"),
        ("<v0> - <r1> * <v2>", "<v0> - <r1> * <v2>"),
        ("<v0> .* sin(<v1>) .+ <r2>", "<v0> * np.sin(<v1>) + <r2>"),
        ("<m0> * <v1> + <v2> * <m3>", "<m0> @ <v1> + <v2> @ <m3>"),
        ("cross(<v0>, <v1>)", "np.cross(<v0>, <v1>)"),
        ("M[<i0>, :] + M[:, <i1>]", "M[<i0> - 1] + M[:, <i1> - 1]"),
        ("v[{<i0>, <i1>, 2}]", "v[[<i0> - 1, <i1> - 1, 1]]"),
        ("cat(1, v[min(<i0>, 2):min(<i0>, 2) + 1], {<r1>})", "array([*v[min(<i0>, 2) - 1 :][:2], <r1>])"),
        ("linspace(<r0>, <r1>, 3)", "np.linspace(<r0>, <r1>, 3)"),
        ("{p * <r0> for p in 3:-1:1}", "array([3, 2, 1]) * <r0>"),
        ("sum(M[p, :] for p in 2:<i0>)", "M[1 : <i0>].sum(axis=0)"),
        ("if <b0> then <v1> else -<v2>", "<v1> if <b0> else -<v2>"),
        ("vector([<v0>]) ./ (2 .+ cos(<v1>))", "<v0> / (2 + np.cos(<v1>))"),
    ],
    "m": [
        ("outerProduct(<v0>, <v1>)", "np.outer(<v0>, <v1>)"),
        ("transpose(<m0>) * <m1>", "<m0>.T @ <m1>"),
        ("sin(<m0>) ^ 3 - <m1> ^ 0", "np.linalg.matrix_power(np.sin(<m0>), 3) - np.eye(3)"),
        ("diagonal(<v0>) + skew(<v1>)", "np.diag(<v0>) + np.cross(np.eye(3), <v1>)"),
        ("symmetric(<m0>)", "np.triu(<m0>) + np.triu(<m0>, 1).T"),
        ("[<v0>, M[:, 2:3]]", "np.column_stack([<v0>, M[:, 1:]])"),
        ("[M[{3, 1}, :]; <r0>, 1, <r1>]", "np.vstack([M[[2, 0]], [<r0>, 1, <r1>]])"),
        ("{v[p] * q for p in 1:3, q in 1:3}", "np.outer([1, 2, 3], v)"),
    ],
}
# Values are bounded as they are stored, so that loops do not blow them up.
ASSIGNMENTS = [
    ("x := 2 * sin(<r0>);", "x = 2 * math.sin(<r0>)"),
    ("y := y / 2 + atan(<r0>);", "y = y / 2 + math.atan(<r0>)"),
    ("k := <i0>;", "k = <i0>"),
    ("flag := <b0>;", "flag = <b0>"),
    ("v := atan(<v0>);", "v = np.arctan(<v0>)"),
    ("M := atan(<m0>);", "M = np.arctan(<m0>)"),
    ("v[<i0>] := sin(<r1>);", "v[<i0> - 1] = math.sin(<r1>)"),
    ("v[{3, 1}] := v[1:2];", "v[[2, 0]] = v[:2].copy()"),
    ("v[min(k, 2):min(k, 2) + 1] := {x, y};", "v[min(k, 2) - 1 : min(k, 2) + 1] = x, y"),
    ("M[<i0>, <i1>] := cos(<r2>);", "M[<i0> - 1, <i1> - 1] = math.cos(<r2>)"),
    ("M[:, <i0>] := sin(<v1>);", "M[:, <i0> - 1] = np.sin(<v1>)"),
    ("(x, v[k]) := swap(v[k], x);", "x, v[k - 1] = v[k - 1] / 2, x"),
    ("if <b0> then return; end if;", "if <b0>: return y, v"),
]
BREAK = ("if <b0> then break; end if;", "if <b0>: break")
# s is a block, l one inside a loop, and # a number that tells the loops' variables apart.
BLOCKS = [
    ("if <b0> then <s1> end if;", "if <b0>:\n<s1>"),
    (
        "if <b0> then <s1> elseif <b2> then <s3> else <s4> end if;",
        "if <b0>:\n<s1>\nelif <b2>:\n<s3>\nelse:\n<s4>",
    ),
    ("for j in {3, 1} loop k := j; <l0> end for;", "for j# in (3, 1):\n    k = j#\n<l0>"),
    ("for j in <i0>:<i1> loop <l2> k := j; end for;", "for j# in range(<i0>, <i1> + 1):\n<l2>\n    k = j#"),
    (
        "for z in x:-0.1:x - 0.1 * <i0> loop y := y / 2 + z; <l1> end for;",
        "for z# in x - 0.1 * np.arange(<i0> + 1):\n    y = y / 2 + z#\n<l1>",
    ),
    (
        "n# := 0; while n# < 3 and <b0> loop n# := n# + 1; <l1> end while;",
        "n# = 0\nwhile n# < 3 and <b0>:\n    n# += 1\n<l1>",
    ),
]
MODELICA = """
function swap input Real p; input Real q; output Real r = p / 2; output Real s = q; algorithm end swap;
function f
  input Real a; input Real b; input Real c; output Real y = 0.3; output Real v[3] = {b, 1, a * c};
  protected Real x = c; protected Real M[3, 3] = [a, 1, 0; b, c, 2; 0.5, a, b];
  protected Integer k = 2; protected Boolean flag = b > c; protected Integer n1, n2;
algorithm
  %s
end f;"""
PYTHON = """
def f(a, b, c):
    y, v, x, k, flag = 0.3, array([b, 1, a * c]), c, 2, b > c
    M = array([[a, 1, 0], [b, c, 2], [0.5, a, b]])
%s
    return y, v"""


def _filled(random, form, make):
    holes = {hole: make(hole[1]) for hole in dict.fromkeys(re.findall(r"<[a-z]\d>", form[0]))}
    return tuple(re.sub(r"<[a-z]\d>", lambda hole, k=k: holes[hole[0]][k], form[k]) for k in (0, 1))


def _expression(random, kind, depth):
    form = random.choice((FORMS if depth and random.random() < 0.8 else LEAVES)[kind])
    return tuple(f"({text})" for text in _filled(random, form, lambda k: _expression(random, k, depth - 1)))


def _block(random, depth, count, in_loop):
    def make(kind):
        if kind in "sl":
            return _block(random, depth - 1, 2, in_loop or kind == "l")
        return _expression(random, kind, 2)

    statements = []
    for _ in range(count):
        simple = ASSIGNMENTS + [BREAK] * 2 * in_loop
        form = random.choice(BLOCKS if depth and random.random() < 0.4 else simple)
        statements.append(_filled(random, [text.replace("#", str(depth)) for text in form], make))
    modelica, python = zip(*statements, strict=True)
    return "\n".join(modelica), textwrap.indent("\n".join(python), "    ")


def random_function(random):
    """The text of `(y, v) = f(a, b, c)`, and a Python function that gives those four numbers."""
    modelica, python = _block(random, 2, 5, in_loop=False)
    space = {"np": np, "math": math, "array": lambda items: np.array(items, float)}
    exec(PYTHON % python, space)
    return MODELICA % modelica, lambda point: np.hstack(space["f"](*point))
