// Dynare 5.3: y rests at 0 and responds to e by 0.01, then 0.005.
var y; varexo e;
external_function(name=user_function_half);
model; y = user_function_half(y(-1)) + e; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
