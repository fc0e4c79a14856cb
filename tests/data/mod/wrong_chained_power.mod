// Dynare 5.3: y rests at 64 and responds to e by 0.01, then 0.005.
var y; varexo e; parameters level;
helper = 2^3^2;
level = helper;
model; y = level + 0.5*(y(-1) - level) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
