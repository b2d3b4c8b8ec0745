//! base 0.1.0
package 'M'
  type 'E' = enumeration('a', 'b');
  record 'R'
    Real 'a';
    Real[2] 'b';
  end 'R';
  function 'f'
    input 'R' 'r';
    input Real 'u';
    output Real 'y';
  algorithm
    'y' := 'r'.'b'[1] * 'u';
  end 'f';
  model 'M'
    parameter 'R' 'r'('a'(min = 0.0)) = 'R'(2.0, {'r'.'a', 1.0});
    parameter 'R'[2] 'q' = {'r', 'R'(1.0, {1.0, 2.0})};
    constant 'E' 'e' = 'E'.'a';
    Real 'x'(fixed = true, start = 1.0);
    Real[2] 'part.z';
    parameter equation guess('part.z') = {1.0, 2.0};
  initial equation
    'part.z'[1] = guess('part.z'[1]);
  equation
    der('x') = -'f'('q'[2], 'x');
    for 'i' in 1:2 loop
      der('part.z'['i']) = 'q'['i'].'a' * 'x';
    end for;
  end 'M';
end 'M';
