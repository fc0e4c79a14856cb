// Dynare 5.3: y rests at 1.2214028 and responds to e by 0.012214028, then 0.0061070138.
var y; varexo e;
model; y = exp(e)*y(-1)^0.5; end;
initval; y = 1; e = 0; end;
endval; y = 1; e = 0.1; end;
steady;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
