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

function Math.asinh
  input Real u;
  output Real y;
external "C" y = asinh(u);
end Math.asinh;

function Math.acosh
  input Real u;
  output Real y;
external "C" y = acosh(u);
end Math.acosh;

function Math.Special.erf
  input Real u;
  output Real y;
external "C" y = erf(u);
end Math.Special.erf;

function Math.Special.erfc
  input Real u;
  output Real y;
external "C" y = erfc(u);
end Math.Special.erfc;

function Math.Special.erfcInv
  input Real u;
  output Real y;
external "C" y = modiag_erfcinv(u);
end Math.Special.erfcInv;

function Math.Special.erfInv
  input Real u;
  output Real y;
algorithm
  y := Modelica.Math.Special.erfcInv(1 - u);
end Math.Special.erfInv;

function Math.Distributions.Uniform.quantile
  input Real u, y_min = 0, y_max = 1;
  output Real y;
algorithm
  y := y_min + u*(y_max - y_min);
end Math.Distributions.Uniform.quantile;

function Math.Distributions.Normal.density
  input Real u, mu = 0, sigma = 1;
  output Real y;
algorithm
  y := exp(-((u - mu)/sigma)^2/2)/sigma/sqrt(2*Modelica.Constants.pi);
end Math.Distributions.Normal.density;

function Math.Distributions.Normal.cumulative
  input Real u, mu = 0, sigma = 1;
  output Real y;
algorithm
  y := 0.5*Modelica.Math.Special.erfc((mu - u)/sigma/sqrt(2));
end Math.Distributions.Normal.cumulative;

function Math.Distributions.Normal.quantile
  input Real u, mu = 0, sigma = 1;
  output Real y;
algorithm
  y := mu - sqrt(2)*sigma*Modelica.Math.Special.erfcInv(2*u);
end Math.Distributions.Normal.quantile;

function Math.Distributions.Weibull.density
  input Real u, lambda = 1, k;
  output Real y;
algorithm
  y := if u < 0 then 0 else k/lambda*(u/lambda)^(k - 1)*exp(-(u/lambda)^k);
end Math.Distributions.Weibull.density;

function Math.Distributions.Weibull.cumulative
  input Real u, lambda = 1, k;
  output Real y;
algorithm
  y := if u < 0 then 0 else 1 - exp(-(u/lambda)^k);
end Math.Distributions.Weibull.cumulative;

function Math.Distributions.Weibull.quantile
  input Real u, lambda = 1, k;
  output Real y;
algorithm
  y := lambda*(-log(1 - u))^(1/k);
end Math.Distributions.Weibull.quantile;

function Math.Random.Generators.Xorshift64star.random
  input Integer stateIn[2];
  output Real result;
  output Integer stateOut[2];
external "C" ModelicaRandom_xorshift64star(stateIn, stateOut, result);
end Math.Random.Generators.Xorshift64star.random;

function Math.Random.Generators.Xorshift64star.initialState
  input Integer localSeed, globalSeed;
  output Integer state[2];
algorithm
  // A state of zero would stay zero. The seed in its place and the ten draws are the library's.
  state := {if localSeed == 0 and globalSeed == 0 then 126247697 else localSeed, globalSeed};
  for draw in 1:10 loop
    (, state) := Modelica.Math.Random.Generators.Xorshift64star.random(state);
  end for;
end Math.Random.Generators.Xorshift64star.initialState;

function Math.Random.Generators.Xorshift128plus.random
  input Integer stateIn[4];
  output Real result;
  output Integer stateOut[4];
external "C" ModelicaRandom_xorshift128plus(stateIn, stateOut, result);
end Math.Random.Generators.Xorshift128plus.random;

function Math.Random.Generators.Xorshift128plus.initialState
  input Integer localSeed, globalSeed;
  output Integer state[4];
algorithm
  state := Modelica.Math.Random.Utilities.initialStateWithXorshift64star(localSeed, globalSeed, 4);
end Math.Random.Generators.Xorshift128plus.initialState;

function Math.Random.Generators.Xorshift1024star.random
  input Integer stateIn[33];
  output Real result;
  output Integer stateOut[33];
external "C" ModelicaRandom_xorshift1024star(stateIn, stateOut, result);
end Math.Random.Generators.Xorshift1024star.random;

function Math.Random.Generators.Xorshift1024star.initialState
  input Integer localSeed, globalSeed;
  output Integer state[33];
algorithm
  state := Modelica.Math.Random.Utilities.initialStateWithXorshift64star(localSeed, globalSeed, 33);
end Math.Random.Generators.Xorshift1024star.initialState;

function Math.Random.Utilities.initialStateWithXorshift64star
  input Integer localSeed, globalSeed, nState;
  output Integer state[nState];
protected
  Integer word[2];
algorithm
  word := Modelica.Math.Random.Generators.Xorshift64star.initialState(localSeed, globalSeed);
  for k in 1:nState loop
    state[k] := word[2 - mod(k, 2)];
    if mod(k, 2) == 0 then
      (, word) := Modelica.Math.Random.Generators.Xorshift64star.random(word);
    end if;
  end for;
end Math.Random.Utilities.initialStateWithXorshift64star;

function Math.Random.Utilities.initializeImpureRandom.setInternalState
  input Integer rngState[33], id;
external "C" ModelicaRandom_setInternalState_xorshift1024star(rngState, 33, id);
end Math.Random.Utilities.initializeImpureRandom.setInternalState;

function Math.Random.Utilities.automaticGlobalSeed
  output Integer seed;
external "C" seed = ModelicaRandom_automaticGlobalSeed();
end Math.Random.Utilities.automaticGlobalSeed;

function Math.Random.Utilities.automaticLocalSeed
  input String path;
  output Integer seed;
external "C" seed = ModelicaStrings_hashString(path);
end Math.Random.Utilities.automaticLocalSeed;

function Utilities.Strings.length
  input String string;
  output Integer result;
external "C" result = ModelicaStrings_length(string);
end Utilities.Strings.length;

function Utilities.Strings.substring
  input String string;
  input Integer startIndex, endIndex;
  output String result;
external "C" result = ModelicaStrings_substring(string, startIndex, endIndex);
end Utilities.Strings.substring;

function Utilities.Strings.compare
  input String string1, string2;
  input Boolean caseSensitive = true;
  output Integer result;
external "C" result = ModelicaStrings_compare(string1, string2, caseSensitive);
end Utilities.Strings.compare;

function Utilities.Strings.isEqual
  input String string1, string2;
  input Boolean caseSensitive = true;
  output Boolean identical;
algorithm
  identical := Modelica.Utilities.Strings.compare(string1, string2, caseSensitive) == 2;
end Utilities.Strings.isEqual;

function Utilities.Strings.Advanced.skipWhiteSpace
  input String string;
  input Integer startIndex = 1;
  output Integer nextIndex;
external "C" nextIndex = ModelicaStrings_skipWhiteSpace(string, startIndex);
end Utilities.Strings.Advanced.skipWhiteSpace;

function Utilities.Strings.isEmpty
  input String string;
  output Boolean result;
algorithm
  result := Modelica.Utilities.Strings.Advanced.skipWhiteSpace(string) > Modelica.Utilities.Strings.length(string);
end Utilities.Strings.isEmpty;

function Utilities.Files.loadResource
  input String uri;
  output String fileReference;
external "C" fileReference = ModelicaInternal_fullPathName(uri);
end Utilities.Files.loadResource;

function Utilities.Files.fullPathName
  input String name;
  output String fullName;
external "C" fullName = ModelicaInternal_fullPathName(name);
end Utilities.Files.fullPathName;

function Math.Matrices.LAPACK.dgesv_vec
  input Real A[:, :], b[:];
  output Real x[:] = b;
  output Integer info;
protected
  Real LU[:, :] = A;
  Integer n = size(A, 1), pivots[size(A, 1)];
external "FORTRAN 77" dgesv(n, 1, LU, n, pivots, x, n, info);
end Math.Matrices.LAPACK.dgesv_vec;

function Math.Matrices.LAPACK.dgesv
  input Real A[:, :], B[:, :];
  output Real X[:, :] = B;
  output Integer info;
protected
  Real LU[:, :] = A;
  Integer n = size(A, 1), pivots[size(A, 1)];
external "FORTRAN 77" dgesv(n, size(B, 2), LU, n, pivots, X, n, info);
end Math.Matrices.LAPACK.dgesv;

function Math.Matrices.LAPACK.dgetrf
  input Real A[:, :];
  output Real LU[:, :] = A;
  output Integer pivots[min(size(A))], info;
external "FORTRAN 77" dgetrf(size(A, 1), size(A, 2), LU, size(A, 1), pivots, info);
end Math.Matrices.LAPACK.dgetrf;

function Math.Matrices.LAPACK.dgetri
  input Real LU[:, :];
  input Integer pivots[:];
  output Real inv[:, :] = LU;
  output Integer info;
protected
  Real work[size(LU, 1)];
external "FORTRAN 77" dgetri(size(LU, 1), inv, size(LU, 1), pivots, work, size(work, 1), info);
end Math.Matrices.LAPACK.dgetri;

function Math.Matrices.solve
  input Real A[:, :], b[:];
  output Real x[size(b, 1)];
algorithm
  x := Modelica.Math.Matrices.LAPACK.dgesv_vec(A, b);
end Math.Matrices.solve;

function Math.Matrices.solve2
  input Real A[:, :], B[:, :];
  output Real X[size(B, 1), size(B, 2)];
algorithm
  X := Modelica.Math.Matrices.LAPACK.dgesv(A, B);
end Math.Matrices.solve2;

function Math.Matrices.inv
  input Real A[:, :];
  output Real invA[size(A, 1), size(A, 1)];
algorithm
  invA := Modelica.Math.Matrices.LAPACK.dgesv(A, identity(size(A, 1)));
end Math.Matrices.inv;

function Math.Matrices.det
  input Real A[:, :];
  output Real result;
protected
  Real LU[size(A, 1), size(A, 1)];
  Integer pivots[size(A, 1)];
algorithm
  (LU, pivots) := Modelica.Math.Matrices.LAPACK.dgetrf(A);
  result := product(if pivots[k] == k then LU[k, k] else -LU[k, k] for k in 1:size(A, 1));
end Math.Matrices.det;

function Units.Conversions.from_degC
  input Real Celsius;
  output Real Kelvin;
algorithm
  Kelvin := Celsius + 273.15;
end Units.Conversions.from_degC;

function Units.Conversions.to_degC
  input Real Kelvin;
  output Real Celsius;
algorithm
  Celsius := Kelvin - 273.15;
end Units.Conversions.to_degC;

function Units.Conversions.from_deg
  input Real degree;
  output Real radian;
algorithm
  radian := Modelica.Constants.pi/180*degree;
end Units.Conversions.from_deg;

function Units.Conversions.to_deg
  input Real radian;
  output Real degree;
algorithm
  degree := 180/Modelica.Constants.pi*radian;
end Units.Conversions.to_deg;

function Units.Conversions.from_bar
  input Real bar;
  output Real Pa;
algorithm
  Pa := 1e5*bar;
end Units.Conversions.from_bar;

function Units.Conversions.to_bar
  input Real Pa;
  output Real bar;
algorithm
  bar := Pa/1e5;
end Units.Conversions.to_bar;
