// Dynare 5.3: y rests at 3 and responds to e by 0.03, then 0.015.
var y; varexo e; parameters rho level;
rho = 0.5; level = 1;
model; y = (1-rho)*level + rho*y(-1) + level*e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
