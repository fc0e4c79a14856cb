// Dynare 5.3: g rests at 0 and responds to e by -0.005, then 0.0025.
var b g; varexo e;
model; b = -1 + 0.5*b(-1) + e;
g = log(b) - log(b(-1)); end;
initval; b = -2; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
