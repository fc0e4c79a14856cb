// Dynare 5.3: p rests at 0.86749512 and responds to e by 0.001320245, then 0.00066012249.
var y p; varexo e;
model; y = 0.5*y(-1) + e;
p = normcdf(y, -1, 2) + normpdf(y, -1, 2); end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
