within GTLib;
package Maps "Component maps as tables, and their interpolation"
  record Map "A compressor's or turbine's map, with a row for each speed line and a column for each beta-line"
    parameter Real speed[:](each unit = "1") "Corrected speeds, rising, at least four, on any scale";
    parameter Real beta[:](each unit = "1") "Beta-lines, rising with the pressure ratio, at least four";
    parameter Types.Ratio pressureRatio[size(speed, 1), size(beta, 1)] "High over low pressure, rising along a row";
    parameter Real massFlow[size(speed, 1), size(beta, 1)](each unit = "1") "Corrected flow, on any scale";
    parameter Types.Ratio efficiency[size(speed, 1), size(beta, 1)] "Isentropic efficiency, on any scale";
    parameter Real designSpeed(unit = "1") "Speed of the point that is scaled to the machine's design point";
    parameter Real designBeta(unit = "1") "Beta of that point";
  end Map;

  record EfficiencyMap "Combustion efficiency relative to that at the design point"
    parameter Types.Ratio temperatureRise[:] "Over the design value, rising, at least four";
    parameter Types.Ratio pressure[:] "Outlet pressure over the design value, rising, at least four";
    parameter Types.Ratio efficiency[size(temperatureRise, 1), size(pressure, 1)] "On any scale";
  end EfficiencyMap;

  function weights "How four neighbouring knots share in the value at x"
    input Real knots[:] "Rising, at least four";
    input Real x "Where the value is wanted";
    output Integer first "Index of the first of the four";
    output Real w[4] "Their weights";
  protected
    Real k[4] "The four knots";
    Real d[4] "Distance of x from each";
    Real beyond "Square of the distance of x from the table, which makes the parabolas go on as lines";
    Real blend "From 0 at the second knot to 1 at the third";
  algorithm
    // Blending the parabolas through the first three and the last three gives a continuous slope.
    first := 1;
    for i in 3:size(knots, 1) - 2 loop
      first := if x >= knots[i] then i - 1 else first;
    end for;
    for i in 1:4 loop
      k[i] := knots[first + i - 1];
      d[i] := x - k[i];
    end for;
    beyond := (min(d[1], 0) + max(d[4], 0))^2;
    blend := min(max(d[2]/(k[3] - k[2]), 0), 1);
    w := (1 - blend)*{
      (d[2]*d[3] - beyond)/((k[2] - k[1])*(k[3] - k[1])),
      (beyond - d[1]*d[3])/((k[2] - k[1])*(k[3] - k[2])),
      (d[1]*d[2] - beyond)/((k[3] - k[1])*(k[3] - k[2])),
      0} + blend*{
      0,
      (d[3]*d[4] - beyond)/((k[3] - k[2])*(k[4] - k[2])),
      (beyond - d[2]*d[4])/((k[3] - k[2])*(k[4] - k[3])),
      (d[2]*d[3] - beyond)/((k[4] - k[2])*(k[4] - k[3]))};
  end weights;

  function curve "Interpolates in one dimension, with a continuous slope"
    input Real knots[:] "Rising, at least four";
    input Real values[size(knots, 1)] "At the knots";
    input Real x "Where the value is wanted";
    output Real y "The value";
  protected
    Integer first "First knot that counts";
    Real w[4] "Weights of the knots";
  algorithm
    (first, w) := weights(knots, x);
    y := sum(w[i]*values[first + i - 1] for i in 1:4);
    annotation (smoothOrder = 1);
  end curve;

  function surface "Interpolates in two dimensions, with continuous slopes"
    input Real rows[:] "Knots of the rows, rising, at least four";
    input Real columns[:] "Knots of the columns, rising, at least four";
    input Real values[size(rows, 1)*size(columns, 1)] "The table, from rowByRow";
    input Real x "Position among the rows";
    input Real y "Position among the columns";
    output Real z "The value";
  protected
    Integer row "First row that counts";
    Integer column "First column that counts";
    Integer corner "Number of values before the first that counts";
    Real u[4] "Weights of the rows";
    Real v[4] "Weights of the columns";
  algorithm
    (row, u) := weights(rows, x);
    (column, v) := weights(columns, y);
    corner := (row - 1)*size(columns, 1) + column - 1;
    z := 0;
    for i in 1:4 loop
      z := z + u[i]*sum(v[j]*values[corner + ((i - 1)*size(columns, 1) + j)] for j in 1:4);
    end for;
    annotation (smoothOrder = 1);
  end surface;

  function rowByRow "A table as one vector, in which a look-up needs one subscript"
    input Real table[:, :] "The table";
    output Real values[size(table, 1)*size(table, 2)] "Its rows, end to end";
  algorithm
    for i in 1:size(table, 1) loop
      for j in 1:size(table, 2) loop
        values[(i - 1)*size(table, 2) + j] := table[i, j];
      end for;
    end for;
  end rowByRow;

  function isAxis "Whether knots can be interpolated between"
    input Real knots[:] "The knots";
    output Boolean valid "True for four or more that rise";
  algorithm
    valid := size(knots, 1) >= 4;
    for i in 2:size(knots, 1) loop
      valid := valid and knots[i] > knots[i - 1];
    end for;
  end isAxis;

  function risesAlongRows "Whether a pressure ratio belongs to only one beta on each speed line"
    input Real table[:, :] "Pressure ratios";
    output Boolean rises "True if each row rises";
  algorithm
    rises := true;
    for i in 1:size(table, 1) loop
      rises := rises and isAxis(table[i, :]);
    end for;
  end risesAlongRows;

  function isLinear "Whether the pressure ratio is linear in beta, so that beta follows without iteration"
    input Real beta[:] "Beta-lines";
    input Real table[:, size(beta, 1)] "Pressure ratios";
    output Boolean linear "True if each row is a straight line, but for rounding";
  protected
    Integer n = size(beta, 1) "Number of beta-lines";
  algorithm
    linear := true;
    for i in 1:size(table, 1) loop
      for j in 1:size(beta, 1) loop
        linear := linear and abs((table[i, j] - table[i, 1])/(table[i, n] - table[i, 1])
          - (beta[j] - beta[1])/(beta[n] - beta[1])) < 1e-4;
      end for;
    end for;
  end isLinear;
end Maps;
