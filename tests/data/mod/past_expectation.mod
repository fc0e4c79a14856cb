// Dynare 5.3: f rests at 0 and responds to e by 0, then 0.005.
var y f; varexo e;
model; y = 0.5*y(-1) + e;
f = EXPECTATION(-1)(y); end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
