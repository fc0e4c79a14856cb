// Dynare 5.3: y rests at 2 and responds to e by 0.02, then 0.01.
var y; varexo e;
model; log(y) = 0.5*log(y(-1)) + e; end;
steady_state_model; y = 2; end;
steady(nocheck);
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
