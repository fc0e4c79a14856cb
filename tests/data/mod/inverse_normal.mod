// Dynare 5.3: y rests at 1.959964 and responds to e by 0.01, then 0.005.
var y; varexo e; parameters cut;
cut = norminv(0.975, 0, 1);
model; y = cut + 0.5*(y(-1) - cut) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
