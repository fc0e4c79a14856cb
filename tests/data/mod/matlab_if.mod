// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.008.
var y; varexo e; parameters rho;
rho = 0.8; baseline = 1;
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.01; end;
if baseline == 1
stoch_simul(order=1, irf=8, nograph);
end
