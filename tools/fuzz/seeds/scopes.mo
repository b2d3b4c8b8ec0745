record I
  Real k = 1;
end I;
record R
  I i[2];
  Real b = 2;
end R;
function position
  input Real q[2];
  input Real t;
  output Real y = q[1];
  annotation(derivative(noDerivative = q) = speed);
end position;
function speed
  input Real q[2];
  input Real t;
  input Real dt;
  output Real y = q[2];
  annotation(derivative(order = 2, zeroDerivative = q) = speed);
end speed;
function solved
  input Real A[:, size(A, 1)];
  input Real b[size(A, 1)];
  output Real x[size(A, 1)] = b;
protected
  Integer n = size(A, 1);
  Real W[n, n] = A;
  Integer pivots[n];
  Integer info;
  external "FORTRAN 77" dgesv(n, 1, W, n, pivots, x, n, info);
end solved;
model M
  function f
    input Real u;
    output Real y;
  protected
    R r(i(k = {u, c}), b = 3);
  algorithm
    y := r.i[2].k + r.b * u;
  end f;
  constant Real c = Modelica.Constants.pi;
  parameter String name = "n" + String(c);
  Real s = position({time, c}, f(time));
  Real v = der(s);
  Real w[2] = solved([1, v; 0, c], {s, 1});
  annotation(uses(Modelica(version = "4.0.0")));
end M;
