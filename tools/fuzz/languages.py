"""What the mutations put into models, studies and tables."""

from tools.fuzz.mutation import Language


def _listed(text: str) -> list[str]:
    return [item.strip() for line in text.strip().split("\n") for item in line.split(" | ")]


MODELICA = Language(
    values=_listed("""
    @[1] | @[0] | @[:] | @[end] | @[§] | @[1, 2] | @[2:1] | @[{1, 1}] | @.§ | .@ | '@' | @(§) | @() | @(§ = 1)
    (-@) | (not @) | {@} | {@, §} | [@, §; §, @] | {} | (@, §) | (@:§) | (@:0:§) | "@" | true | time | end
    (if @ > § then @ else §) | (if @ then § else {1}) | {@ for i in 1:3} | sum(@ for i in §) | (@ / 0)
    der(@) | der(der(@)) | pre(@) | edge(@) | noEvent(@) | delay(@, §) | sample(@, §) | smooth(@, §)
    size(@) | size(@, 1) | size(@, §) | ndims(@) | fill(@, §) | fill(@, 0) | fill(@, 900, 900) | zeros(@)
    identity(@) | diagonal(@) | transpose(@) | cat(§, @, @) | cross(@, §) | linspace(0, 1, @) | scalar(@)
    vector(@) | matrix(@) | promote(@, §) | skew(@) | symmetric(@) | outerProduct(@, §) | product(@)
    min(@) | max(@, §) | mod(@, §) | div(@, §) | integer(@) | Integer(@) | String(@) | sqrt(-@) | log(@)
    homotopy(@, §) | semiLinear(@, §, §) | Complex(@, §) | function @(§ = 1) | function @() | guess(@)
    @(start = §) | @(each § = @) | @(§(§ = 1)) | @(fixed = false) | @(final § = 1) | @ if § | @ = §
    Real | Integer | Boolean | String | StateSelect.never | Modelica.Constants.pi | Modelica.Math.sin(@)
    String(@, format = "§") | String(@, significantDigits = §) | initial() | terminal() | previous(@)
    """),
    lines=_listed("""
    equation | algorithm | initial equation | initial algorithm | protected | public | return; | break;
    Real x; | Real x[2]; | Real z[:]; | Real z[0]; | input Real u; | output Real y; | parameter Real k;
    parameter Integer n = n; | constant Real c; | discrete Real d; | String s = "a"; | flow Real i;
    outer Real x; | inner Real x; | extends M; | extends Base; | extends Real; | import P.*; | import Q = P;
    type T = T; | type E = enumeration(); | function f = f; | record R end R; | R r[2]; | M m; | f g;
    x = 1; | x := 1; | 0 = 0; | der(x) = y; | (x, y) = f(1); | (x, , y) := f(1); | connect(a, b);
    assert(x > 0, "no"); | assert(false, x, 3); | assert(); | terminate("end"); | reinit(x, 0); | f(1);
    when x > 0 then y = 1; end when; | when initial() then reinit(x, y); end when; | if x then end if;
    while true loop end while; | for i in x loop end for; | for i loop x[i] = 1; end for; | external "C";
    external "C" y = sin(u); | annotation(derivative = f); | annotation(derivative(order = x) = 1);
    annotation(experiment(StopTime = "a")); | annotation(uses(P(version = 1))); | prioritize(x, 1);
    parameter equation guess(x) = y;
    """),
    keywords=frozenset(
        """model class package function record connector type end equation algorithm initial if then else
        elseif for in loop while when parameter constant input output extends protected annotation""".split()
    ),
)

TOML = Language(
    values=_listed(r"""
    [@] | [@, §] | [] | {} | { § = @ } | "@" | "" | "%" | "-1%" | "1e999%" | true | nan | inf | -inf | -@
    @.§ | "@[1]" | "der(@)" | "@ > §" | "@ +" | "\u0000" | "." | "/" | 2024-01-31 | 12:00:00 | [[1], [1, 2]]
    "degC" | "m**1e9" | "time" | 99999999999999999999999999
    """),
    lines=_listed("""
    [parameters] | [pins] | [inputs] | [sensors] | [health] | [faults] | [state_noise] | [data] | [monitor]
    [candidates] | [fouling] | [[sensors]] | format = 0 | class = "M" | libraries = ["."] | model = "."
    variable = "h1" | value = true | clog = 1 | clog = [1] | h1 = 0 | "h1 > 0" = true | h1.valid = [2, 1]
    h1.unit = "bar" | clog.limit = [0, 0] | speed.sigma = 0 | constant = true | sample_time = 1e-300
    """),
)

TABLE = Language(
    values=_listed("""
    "@ | "@" | @, | @; | ,@ | (@) | -@ | @% | @e | @e999 | @.@.@ | 1,234.5 | 1.234,5 | NaN | inf | Bad | #N/A
    @ [K] | @ (degF) | @ [1/0] | @ [m^99] | @ [] | @Z | @+25:00 | @ CEST | @ PM | 24:00 | 0000-00-00 | ٣ | ²
    2024-02-30 | 9999-12-31 | 99999999999999999999999 | time | true | −@ | ﻿@
    """),
    lines=_listed("""
    sep=; | sep= | ,,, | ;;; | " | s,kg/s,K | time,FT 101,T | # note | 0,1 | 0,1,2,3,4 | 1e308,1e308,-1e308
    tag,time,value | T,2024-01-31 13:05,1
    """),
)
