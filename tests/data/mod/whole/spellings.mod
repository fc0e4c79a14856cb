close all; clc   % it's MATLAB
VAR y $y_t$ (long_name='output; in logs'),
  f, d;
varexo_det g;
varexo e v;
parameters rho, lambda, flag, moved;
change_type(varexo) moved;
rho = 8d-1; flag = rho >= 0.8;
lambda = 0.1; helper = 1; lambda = 0.9;
Model;
[name='process', source='a, b'] y = flag*rho*y((-1)) + 0.1*y(-2)*(lambda(+1) != 0) + e + g + moved(-1);
f = expectation(-2)(Exp(y(1))) + Cbrt(2 + y) + normcdf(y, d, 2);
End;
model;
d = diff(diff(y)) + diff(v) + STEADY_STATE(f) + 0.5*w|e;
[endogenous='x'] x = max(0.5, lambda)*ln(2 + y(+ 2));
w = weight|p*x(-1);
end;
weight = 0.3;
homotopy_setup; rho, 0.8, 0.85; end;
steady(tolf=1e-14);
Sigma_e = [0.04 0.01 0; 0.09 0; (0.1^2)];
shocks; var v = 0.16; end;
M_.Sigma_e(3, 3) = 4*M_.Sigma_e(3, 3);
stoch_simul(order=1, irf=0, nograph);
rho = 0.1;
