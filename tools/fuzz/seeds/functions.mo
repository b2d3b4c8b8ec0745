record R
  Real a = 1;
  Real b[2] = {a, 2 * a};
end R;
partial function Base
  input Real u;
  output Real y;
end Base;
function f
  extends Base;
  input Real k = 2;
  output Integer n = 0;
protected
  R r[2](a = {u, k});
algorithm
  y := r[2].b[1] * u;
  while y > 1 loop
    y := y / 2;
    n := n + 1;
  end while;
  for i in 1:2 loop
    if u < i then
      break;
    end if;
    r[i].a := y;
  end for;
  assert(y < 9, "large", AssertionLevel.warning);
end f;
function twice
  input Base g;
  input Real u;
  output Real y = g(g(u));
end twice;
function square
  extends Base;
algorithm
  y := u ^ 2;
  annotation(derivative = slope);
end square;
function slope
  input Real u;
  input Real du;
  output Real dy = 2 * u * du;
end slope;
model M
  parameter Real k = 3;
  function h = f(k = k);
  Real x(start = 1, fixed = true);
  output Real y;
  Real z = der(square(x));
  Integer n;
equation
  der(x) = -twice(function f(k = 1), x);
  (y, n) = h(x);
end M;
