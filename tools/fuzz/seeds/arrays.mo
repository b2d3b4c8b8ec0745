model M
  type E = enumeration(low, high);
  type Length = Real(unit = "m", min = 0);
  parameter Integer n = 2;
  parameter E e = E.high;
  parameter Real A[n, n] = [-1, 0.5; 0, -2];
  parameter Real b[:] = {1, 2};
  parameter Real p(fixed = false, start = 1);
  parameter String s = "a";
  input Real u = 1;
  Length x[n](each start = 1, nominal = b);
  output Real y;
  Real w[E];
  Boolean on;
  discrete Real d;
initial equation
  p = 2 * b[1];
equation
  der(x) = A * x + b * u;
  for i in E loop
    w[i] = if i == e then p else sum(x[j] for j in 1:n);
  end for;
  if x[1] > 0 then
    on = true;
  else
    on = time < 1;
  end if;
  when on then
    d = pre(d) + 1;
  end when;
  assert(x[end] < 100, s);
algorithm
  y := 0;
  for i in 1:size(x, 1) loop
    y := y + x[i];
  end for;
  annotation(experiment(StopTime = 2));
end M;
