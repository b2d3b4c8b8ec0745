//! base 0.1.0
package 'M'
  record 'Aging'
    parameter Real 'q'(unit = "C") = 9.0;
    parameter Real 'k'(unit = "1/s") = 9.0;
  end 'Aging';
  record 'Cell'
    parameter Integer 'n'(min = 1);
    parameter 'Heat' 'heat';
    parameter 'Aging' 'aging'['n'];
    parameter Real 'c'[:](each min = 0.0) = {1.0};
  end 'Cell';
  model 'M'
    parameter 'Cell' 'a.p'('n'(min = 1), 'T'(unit = "K"), 'q'(unit = "C"), 'k'(unit = "1/s")) = 'Cell'(1, 2.0, 3.0, 4.0);
    parameter 'Cell' 'a.p'('c'(each min = 0.0) = {2.0}, 'tau'(unit = "s") = 1.0, 'v'(start = 1.0));
    Real 'x'(fixed = true, start = 1.0);
  equation
    der('x') = -'a.p'.'heat'.'T' * 'x' * 'a.p'.'aging[1]'.'k';
    'a.tau' * der('a.pin.v') = 'x' * 'a.p'.'c'[1];
  end 'M';
end 'M';
