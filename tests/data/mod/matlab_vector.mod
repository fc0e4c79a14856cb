// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.008.
var y; varexo e; parameters rho;
estimates = [0.6 0.8];
rho = estimates(2);
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
