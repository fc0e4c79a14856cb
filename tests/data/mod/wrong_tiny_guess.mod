// Dynare 5.3: c rests at 0.9542568 and responds to e by 0.0060046784, then 0.0077956182.
var c k y n m a r p; varexo e;
model;
1/c = 0.99/c(+1)*(0.3*y(+1)/k/m(+1) + 0.9);  c + k = y + 0.9*k(-1);
y = exp(a)*k(-1)^0.3*n^0.7;  c*n = 0.7*y/n/m;
1/c = 0.99*r/c(+1)/p(+1);  r = p^1.5/0.99;
p - 1 = 0.99*(p(+1) - 1) + 0.1*(1.2/m - 1);
exp(a) = 0.1 + 0.9*exp(a(-1)) + e;
end;
initval; c = 0.95; k = 2.8; y = 1.23; n = 0.87; m = 1.2; r = 1.01; p = 1; a = 1e-18; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
