// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.009.
@#define persistent_case = 1
var y; varexo e; parameters rho;
@#if persistent_case
rho = 0.9;
@#else
rho = 0.5;
@#endif
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
