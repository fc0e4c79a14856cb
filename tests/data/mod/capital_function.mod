// Dynare 5.3: y rests at 1 and responds to e by 0.01, then 0.005.
var y; varexo e;
model; LOG(y) = 0.5*LOG(y(-1)) + e; end;
initval; y = 1; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
