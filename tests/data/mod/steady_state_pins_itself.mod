// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.004.
var y share; varexo e;
model; share = steady_state(share);
y = share*y(-1) + e; end;
steady_state_model; share = 0.4; y = 0; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
