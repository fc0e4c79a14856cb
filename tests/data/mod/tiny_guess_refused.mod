// Dynare 5.3: x rests at 0 and responds to e by 0.038098481, then 0.023858632.
var x p i a; varexo e;
model;
x = x(+1) - (i - p(+1)) + a;
p = 0.99*p(+1) + 0.1*x;
i = 0.7*i(-1) + 0.45*p;
a = 0.9*a(-1) + e;
end;
initval; p = 1e-12; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
