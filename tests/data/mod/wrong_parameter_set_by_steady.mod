// Dynare 5.3: y rests at 0 and responds to e by 0.0009, then 0.00045.
var y; varexo e; parameters s;
s = 0.01;
model; y = 0.5*y(-1) + s*e; end;
steady_state_model; s = 0.03; y = 0; end;
steady;
shocks; var e; stderr s; end;
stoch_simul(order=1, irf=8, nograph);
