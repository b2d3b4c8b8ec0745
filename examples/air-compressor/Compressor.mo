model Compressor "A piston compressor that a pressure switch starts and stops, with its receiver"
  constant Real R = 287;
  parameter Real V(unit = "m3") = 1.5 "Receiver";
  parameter Real swept(unit = "m3/s") = 0.03;
  parameter Real pLow(unit = "Pa") = 7e5, pHigh(unit = "Pa") = 9e5;
  parameter Real kTools = 2.5e-8, kBlast = 6e-9;
  parameter Real CHead(unit = "J/K") = 2e4, GHead(unit = "W/K") = 60, tau(unit = "s") = 3;
  parameter Real blowBy = 0 "Share of the delivery that is lost past the rings";
  parameter Real kLeak(min = 0) = 0 "Leak from the receiver";
  parameter Real fanLoss = 0 "Share of the cooling that is lost";
  input Real demand(start = 0.4) "Opening towards the tools";
  input Real TAir(unit = "K", start = 293);
  input Boolean blasting "The sand blaster is in use";
  output Real p(unit = "Pa", start = 8e5, fixed = true, nominal = 1e5);
  output Real THead(unit = "K", start = 320, fixed = true);
  output Real power(unit = "W");
  Boolean running(start = false, fixed = true);
  Real speed(start = 0, fixed = true), delivery(unit = "kg/s");
equation
  when p < pLow then
    running = true;
  elsewhen p > pHigh then
    running = false;
  end when;
  tau*der(speed) = (if running then 1 else 0) - speed;
  delivery = speed*swept*1e5/(R*TAir)*(1 - 0.04*((p/1e5)^0.77 - 1))*(1 - blowBy);
  power = (if running then 400 else 0) + speed*swept*3.5e5*((p/1e5)^0.286 - 1);
  V/(R*293)*der(p) = delivery - p*(kTools*demand + (if blasting then kBlast else 0) + kLeak);
  CHead*der(THead) = 0.5*power - GHead*(1 - fanLoss)*(0.4 + 0.6*speed)*(THead - TAir);
end Compressor;
