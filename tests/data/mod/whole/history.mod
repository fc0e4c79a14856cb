// Dynare takes what histval leaves out as zero.
var c k z; varexo e;
predetermined_variables k;
model;
1/c = 0.95/c(+1)*(0.3*exp(z(+1))*k(+1)^(-0.7) + 0.9);
c + k(+1) = exp(z)*k^0.3 + 0.9*k;
z = 0.5*z(-1) + 0.2*z(-2) + 0.1*z(-3) + e + e(-1);
end;
initval; c = 1; k = 2; end;
steady(tolf=1e-14);
capital = oo_.steady_state(2);
histval; k(0) = capital/2; z(0) = 0.02; z(-2) = -0.1; e(0) = 0.03; end;
simul(periods=200, tolf=1e-13, tolx=1e-13);
