// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.009.
var y; varexo e; parameters rho;
guess = 0.5;
[guess, miss] = fzero(@(x) x^2 - 0.81, guess);
rho = guess;
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
