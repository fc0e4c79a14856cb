// Dynare 5.3: q rests at 5 and responds to e by 0.04, then 0.04.
var p q; varexo e;
model; p = p(-1) + e; q = p^2 + 1; end;
initval; p = 2; q = 1; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
