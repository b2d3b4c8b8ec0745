within GTLib;
package Types "Quantities, with their units and their usual size in an industrial engine"
  type Pressure = Real(unit = "Pa", displayUnit = "bar", min = 0, nominal = 1e5)
    "Total pressure";
  type PressureDifference = Real(unit = "Pa", nominal = 1e3) "Difference of pressures";
  type Temperature = Real(unit = "K", displayUnit = "degC", min = 0, nominal = 500)
    "Total temperature";
  type TemperatureDifference = Real(unit = "K", nominal = 100) "Difference of temperatures";
  type Mass = Real(unit = "kg", min = 0) "Mass";
  type MassFlow = Real(unit = "kg/s", nominal = 10) "Mass flow rate";
  type FuelFlow = Real(unit = "kg/s", nominal = 1) "Mass flow rate of fuel, burnt or not";
  type FuelFraction = Real(unit = "1", nominal = 0.02) "Mass of burnt fuel in a unit mass of gas";
  type Fraction = Real(unit = "1", min = 0, max = 1) "Part of a whole";
  type Ratio = Real(unit = "1") "Ratio of like quantities";
  type Deviation = Real(unit = "1") "Relative departure from the nominal value: -0.01 is 1 % less";
  type SpecificEnergy = Real(unit = "J/kg", nominal = 1e6) "Energy of a unit mass";
  type SpecificHeat = Real(unit = "J/(kg.K)", nominal = 1e3) "Heat capacity, entropy or gas constant";
  type MolarMass = Real(unit = "kg/mol", min = 0) "Molar mass";
  type Power = Real(unit = "W", displayUnit = "MW", nominal = 1e7) "Power or flow of energy";
  type HeatRate = Real(unit = "kJ/(kW.h)", nominal = 1e4) "Heat of the fuel for a unit of work";
  type Conductance = Real(unit = "W/K", min = 0) "Thermal conductance";
  type HeatCapacity = Real(unit = "J/K", min = 0) "Heat capacity of a body";
  type Volume = Real(unit = "m3", min = 0) "Volume";
  type Area = Real(unit = "m2", min = 0) "Area";
  type Time = Real(unit = "s", min = 0) "Duration";
  type Angle = Real(unit = "rad") "Angle of a shaft";
  type AngularVelocity = Real(unit = "rad/s", nominal = 1e3) "Angular velocity";
  type Speed = Real(unit = "rev/min", nominal = 1e4) "Rotational speed";
  type Torque = Real(unit = "N.m", nominal = 1e4) "Torque";
  type Inertia = Real(unit = "kg.m2", min = 0) "Moment of inertia";

  constant AngularVelocity rpm = 0.10471975511965977 "One revolution a minute";
end Types;
