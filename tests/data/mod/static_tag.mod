// Dynare 5.3: p rests at 2 and responds to e by 0.01, then 0.01.
var p; varexo e;
model;
[dynamic] p = p(-1) + e;
[static] p = 2;
end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
