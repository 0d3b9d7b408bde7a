% A synthetic case. Buses 1 to 3 are in the North, and 4 and 5 in the South.
function mpc = peak
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type   Pd   Qd Gs   Bs area    Vm Va baseKV zone Vmax Vmin
mpc.bus = [
     1    3    0    0  0    0    1  1.02  0    400    1  1.1  0.9;
     2    1  700  120  0    0    1  1.00  0    400    1  1.1  0.9;
     3    1    0    0  0 -250    1  1.00  0    400    1  1.1  0.9;
     4    2    0    0  0    0    2  1.02  0    400    1  1.1  0.9;
     5    1  800  100  0    0    2  1.00  0    400    1  1.1  0.9;
];

%  bus    Pg Qg Qmax Qmin   Vg mBase status  Pmax Pmin
mpc.gen = [
     1  1030  0  600 -600 1.02   100      1  1200    0;
     4   510  0  400 -400 1.02   100      1   600    0;
];

% from to       r      x     b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
     1  2  0.0069 0.0623 1.666     0     0     0     0     0      1   -360    360;
     1  2  0.0069 0.0623 1.666     0     0     0     0     0      1   -360    360;
     1  3  0.0046 0.0415 1.110     0     0     0     0     0      1   -360    360;
     2  3  0.0035 0.0311 0.833     0     0     0     0     0      1   -360    360;
     3  4  0.0046 0.0415 1.110     0     0     0     0     0      1   -360    360;
     4  5  0.0023 0.0316 1.466     0     0     0     0     0      1   -360    360;
];
