// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.005.
var y; varexo e; parameters a0;
a0 = 0.5;
model;
# a1 = (a0 + a0*a0/a0)/2;  # a2 = (a1 + a1*a1/a1)/2;
# a3 = (a2 + a2*a2/a2)/2;  # a4 = (a3 + a3*a3/a3)/2;
# a5 = (a4 + a4*a4/a4)/2;  # a6 = (a5 + a5*a5/a5)/2;
# a7 = (a6 + a6*a6/a6)/2;  # a8 = (a7 + a7*a7/a7)/2;
y = a8*y(-1) + e;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
