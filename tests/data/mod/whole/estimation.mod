// psi follows the draws, since the steady state sets it; scale does not.
@#ifndef options
@#define options = "loglinear, presample=2"
@#endif
var c k y n z g; varexo e u;
parameters alpha beta delta rho psi phi scale sigma;
alpha = 0.3; beta = 0.98; delta = 0.05; rho = 0.9; phi = 0.2; scale = 2*rho;
model;
c^(-sigma) = beta*c(+1)^(-sigma)*(alpha*y(+1)/k + 1 - delta);
c + k + 0.05*scale*(g - 1) = y + (1-delta)*k(-1);
y = z*k(-1)^alpha*n^(1-alpha);
psi*n*c^sigma = (1-alpha)*y/n;
log(z) = rho*log(z(-1)) + e;
log(g) = phi*log(g(-1)) + u;
end;
steady_state_model;
n = 1/3; z = 1; g = 1;
k = n*(alpha/(1/beta - 1 + delta))^(1/(1-alpha));
y = k^alpha*n^(1-alpha); c = y - delta*k;
psi = (1-alpha)*y/n^2/c^sigma;
end;
varobs y c n;
shocks; var e; stderr 0.01; var u; stderr 0.05; var n; stderr 0.003; end;
estimated_params;
alpha, 0.31, beta_pdf, 0.3, 0.05;
rho, 0.8, 0.1, 0.95, BETA_PDF, 0.7, 0.15;
phi, beta_pdf, 0.1, 0.3, -1, 1;
sigma, gamma_pdf, 1.5, 0.3, 0.5;
delta, 0.04, , , uniform_pdf, , , 0.01, 0.1;
beta, normal_pdf, 0.98, 0.005;
stderr e, inv_gamma_pdf, 0.01, inf;
stderr u, inv_gamma2_pdf, 0.05, 0.04;
stderr c, weibull_pdf, 0.004, 0.002;
corr e, u, 0.2, , , beta_pdf, 0, 0.3, -1, 1;
end;
estimated_params_init; sigma, 1.2; stderr u, 0.06; end;
estimation(datafile=observed, @{options}, first_obs=3, nobs=24, mode_compute=0,
  mh_replic=0, plot_priors=0, nograph);
