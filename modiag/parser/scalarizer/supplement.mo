// Functions of the Modelica Standard Library that Base Modelica exports call without defining,
// written from their mathematical definitions. A definition in the user's file always wins.
// A name here stands for the one that starts with `Modelica.`.

function Complex.'constructor'.fromReal
  input Real re, im = 0;
  output Complex result = Complex(re, im);
algorithm
end Complex.'constructor'.fromReal;

function Math.Vectors.length
  input Real v[:];
  output Real result;
algorithm
  result := sqrt(v*v);
end Math.Vectors.length;

function Math.Vectors.normalize
  input Real v[:], eps = 2.220446049250313e-14;
  output Real result[size(v, 1)];
algorithm
  result := v/max(sqrt(v*v), eps);
end Math.Vectors.normalize;

function Math.Vectors.normalizeWithAssert
  input Real v[:];
  output Real result[size(v, 1)];
algorithm
  assert(v*v > 0, "a vector of length zero has no direction");
  result := v/sqrt(v*v);
end Math.Vectors.normalizeWithAssert;

function Math.asinh
  input Real u;
  output Real y;
algorithm
  y := log(u + sqrt(u*u + 1));
end Math.asinh;

function Math.acosh
  input Real u;
  output Real y;
algorithm
  y := log(u + sqrt(u*u - 1));
end Math.acosh;

function Math.atan3
  input Real u1, u2, y0 = 0;
  output Real y;
protected
  Real turn = 2*Modelica.Constants.pi;
algorithm
  y := atan2(u1, u2);
  y := y + turn*floor((y0 - y)/turn + 0.5);
end Math.atan3;

function Math.Polynomials.evaluate
  input Real p[:], u;
  output Real y;
algorithm
  y := 0;
  for coefficient in p loop
    y := y*u + coefficient;
  end for;
end Math.Polynomials.evaluate;

function Math.Matrices.solve
  input Real A[:, :], b[:];
  output Real x[size(b, 1)];
external "FORTRAN 77" dgesv();
end Math.Matrices.solve;

function Math.Special.erf
  input Real u;
  output Real y;
protected
  Real term = u, odd = 1;
algorithm
  // The series of positive terms, 2/sqrt(pi) exp(-u²) Σ 2ⁿ u²ⁿ⁺¹/(2n + 1)!!, does not cancel.
  if abs(u) > 6 then
    y := sign(u);
  else
    y := u;
    while abs(term) > 1e-17*abs(y) loop
      odd := odd + 2;
      term := term*2*u*u/odd;
      y := y + term;
    end while;
    y := y*2*exp(-u*u)/sqrt(Modelica.Constants.pi);
  end if;
end Math.Special.erf;

function Math.Distributions.Normal.cumulative
  input Real u, mu = 0, sigma = 1;
  output Real y;
algorithm
  y := 0.5 + 0.5*Modelica.Math.Special.erf((u - mu)/sigma/sqrt(2));
end Math.Distributions.Normal.cumulative;

function Blocks.Continuous.Internal.Filter.coefficients.lowPass
  input Real cr_in[:], c0_in[:], c1_in[:], f_cut;
  output Real cr[size(cr_in, 1)], c0[size(c0_in, 1)], c1[size(c0_in, 1)];
protected
  Real w = 2*Modelica.Constants.pi*f_cut;
algorithm
  cr := w*cr_in;
  c0 := w^2*c0_in;
  c1 := w*c1_in;
end Blocks.Continuous.Internal.Filter.coefficients.lowPass;

function Blocks.Continuous.Internal.Filter.coefficients.highPass
  input Real cr_in[:], c0_in[:], c1_in[:], f_cut;
  output Real cr[size(cr_in, 1)], c0[size(c0_in, 1)], c1[size(c0_in, 1)];
protected
  Real w = 2*Modelica.Constants.pi*f_cut;
algorithm
  cr := w ./ cr_in;
  c0 := w^2 ./ c0_in;
  c1 := w*c1_in ./ c0_in;
end Blocks.Continuous.Internal.Filter.coefficients.highPass;

function Electrical.Polyphase.Functions.symmetricOrientation
  input Real m;
  output Real orientation[m];
protected
  Real pi = Modelica.Constants.pi;
algorithm
  if mod(m, 2) == 1 then
    orientation := (0:m - 1)*2*pi/m;
  elseif m == 2 then
    orientation := {0, pi/2};
  else
    orientation[1:m/2] := Modelica.Electrical.Polyphase.Functions.symmetricOrientation(m/2);
    orientation[m/2 + 1:m] := orientation[1:m/2] .- pi/m;
  end if;
end Electrical.Polyphase.Functions.symmetricOrientation;

function Electrical.Polyphase.Functions.numberOfSymmetricBaseSystems
  input Real m = 3;
  output Real n;
algorithm
  n := 1;
  while mod(m/n, 2) == 0 and m/n > 2 loop
    n := 2*n;
  end while;
end Electrical.Polyphase.Functions.numberOfSymmetricBaseSystems;

function Mechanics.MultiBody.Frames.TransformationMatrices.resolve1
  input Real T[3, 3], v2[3];
  output Real v1[3];
algorithm
  v1 := v2*T;
end Mechanics.MultiBody.Frames.TransformationMatrices.resolve1;

function Mechanics.MultiBody.Frames.TransformationMatrices.resolve2
  input Real T[3, 3], v1[3];
  output Real v2[3];
algorithm
  v2 := T*v1;
end Mechanics.MultiBody.Frames.TransformationMatrices.resolve2;

function Mechanics.MultiBody.Frames.TransformationMatrices.absoluteRotation
  input Real T1[3, 3], T_rel[3, 3];
  output Real T2[3, 3];
algorithm
  T2 := T_rel*T1;
end Mechanics.MultiBody.Frames.TransformationMatrices.absoluteRotation;

function Mechanics.MultiBody.Frames.TransformationMatrices.relativeRotation
  input Real T1[3, 3], T2[3, 3];
  output Real T_rel[3, 3];
algorithm
  T_rel := T2*transpose(T1);
end Mechanics.MultiBody.Frames.TransformationMatrices.relativeRotation;

function Mechanics.MultiBody.Frames.TransformationMatrices.planarRotation
  input Real e[3], angle;
  output Real T[3, 3];
algorithm
  T := cos(angle)*identity(3) + (1 - cos(angle))*outerProduct(e, e) - sin(angle)*skew(e);
end Mechanics.MultiBody.Frames.TransformationMatrices.planarRotation;

function Mechanics.MultiBody.Frames.TransformationMatrices.axisRotation
  input Real axis, angle;
  output Real T[3, 3];
algorithm
  T := Modelica.Mechanics.MultiBody.Frames.TransformationMatrices.planarRotation(
    {if k == axis then 1 else 0 for k in 1:3}, angle);
end Mechanics.MultiBody.Frames.TransformationMatrices.axisRotation;

function Mechanics.MultiBody.Frames.planarRotationAngle
  input Real e[3], v1[3], v2[3];
  output Real angle;
algorithm
  angle := atan2(cross(v1, e)*v2, v1*v2 - (e*v1)*(e*v2));
end Mechanics.MultiBody.Frames.planarRotationAngle;

function Mechanics.MultiBody.Frames.resolve1
  input Orientation R;
  input Real v2[3];
  output Real v1[3];
algorithm
  v1 := v2*R.T;
end Mechanics.MultiBody.Frames.resolve1;

function Mechanics.MultiBody.Frames.resolve2
  input Orientation R;
  input Real v1[3];
  output Real v2[3];
algorithm
  v2 := R.T*v1;
end Mechanics.MultiBody.Frames.resolve2;
