package P
  constant Real c = 2;
  record R
    Real a = c;
    Real b = 1;
  end R;
  connector Pin
    Real v;
    flow Real i;
  end Pin;
  partial model Base
    Pin a;
    Pin b;
  equation
    a.i + b.i = 0;
  end Base;
  model Part
    extends Base(a(v(start = 1)));
    import P.R;
    outer parameter Real g;
    parameter R r(b = 2);
    parameter Boolean on = true;
    Real x(start = 1);
    Real extra = x if on;
  equation
    r.b * der(x) = a.i - g * x;
    a.v - b.v = r.a * a.i + x;
  end Part;
  model M
    inner parameter Real g = 1;
    parameter Integer n = 2;
    Part part[n](r = {R(1, 2), R(b = 3)}, each on = false);
    Part last(final on = true);
    output Real y = sum(part.x);
  equation
    for i in 1:n - 1 loop
      connect(part[i].b, part[i + 1].a);
    end for;
    connect(part[n].b, last.a);
    connect(last.b, part[1].a);
  end M;
end P;
