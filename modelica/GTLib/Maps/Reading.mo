within GTLib.Maps;
model Reading "Reads a map, with everything relative to its design point"
  parameter Map map "The tables";
  parameter String belowBeta "What it means that beta is below the map";
  parameter String aboveBeta "What it means that beta is above the map";

  input Types.Ratio speed "Corrected speed";
  input Types.Ratio rise "Pressure ratio less 1";
  Real beta(unit = "1", start = map.designBeta) "Place on the speed line";
  Types.Ratio massFlow(start = 1) "Corrected flow";
  Types.Ratio efficiency(start = 1) "Isentropic efficiency";
protected
  parameter Integer last = size(map.beta, 1) "Index of the last beta-line";
  parameter Boolean linear = isLinear(map.beta, map.pressureRatio) "Whether beta follows without iteration";
  parameter Types.Ratio ratios[size(map.speed, 1)*last] = rowByRow(map.pressureRatio) "Pressure ratios";
  parameter Real flows[size(map.speed, 1)*last](each unit = "1") = rowByRow(map.massFlow) "Flows";
  parameter Types.Ratio efficiencies[size(map.speed, 1)*last] = rowByRow(map.efficiency) "Efficiencies";
  parameter Types.Ratio designRatio = surface(map.speed, map.beta, ratios, map.designSpeed, map.designBeta)
    "The map's pressure ratio at its design point";
  parameter Real designFlow(unit = "1") = surface(map.speed, map.beta, flows, map.designSpeed, map.designBeta)
    "The map's flow there";
  parameter Types.Ratio designEfficiency =
    surface(map.speed, map.beta, efficiencies, map.designSpeed, map.designBeta) "The map's efficiency there";
  Real n(unit = "1", start = map.designSpeed) "Speed on the map's own scale";
  Types.Ratio PR(start = designRatio) "Pressure ratio on the map's own scale";
equation
  n = speed*map.designSpeed;
  PR = 1 + rise*(designRatio - 1);
  if linear then
    beta = map.beta[1] + (map.beta[last] - map.beta[1])*(PR - curve(map.speed, map.pressureRatio[:, 1], n))
      /curve(map.speed, map.pressureRatio[:, last] - map.pressureRatio[:, 1], n);
  else
    PR = surface(map.speed, map.beta, ratios, n, beta);
  end if;
  massFlow = surface(map.speed, map.beta, flows, n, beta)/designFlow;
  efficiency = surface(map.speed, map.beta, efficiencies, n, beta)/designEfficiency;

  assert(isAxis(map.speed) and isAxis(map.beta),
    getInstanceName() + ": a map needs at least four speeds and four beta-lines, each in rising order");
  assert(risesAlongRows(map.pressureRatio),
    getInstanceName() + ": the map's pressure ratio must rise with beta on every speed line");
  assert(map.designSpeed >= map.speed[1] and map.designSpeed <= map.speed[size(map.speed, 1)]
    and map.designBeta >= map.beta[1] and map.designBeta <= map.beta[last],
    getInstanceName() + ": designSpeed and designBeta must lie on the map");
  assert(n >= map.speed[1], getInstanceName() + ": off the map, below its lowest corrected speed");
  assert(n <= map.speed[size(map.speed, 1)], getInstanceName() + ": off the map, above its highest corrected speed");
  assert(beta >= map.beta[1], getInstanceName() + ": off the map, " + belowBeta);
  assert(beta <= map.beta[last], getInstanceName() + ": off the map, " + aboveBeta);
end Reading;
