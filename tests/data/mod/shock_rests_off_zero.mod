// Dynare 5.3: y rests at 8 and responds to a by 0.04, then 0.02.
var y; varexo a;
model; y = 0.5*y(-1) + a^2; end;
initval; a = 2; y = 8; end;
shocks; var a; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
