// Dynare 5.3: total rests at 0 and responds to e by 0.02, then 0.01.
@#define regions = ["north", "south"]
var total; varexo e;
@#for r in regions
var y_@{r};
@#endfor
model;
@#for r in regions
y_@{r} = 0.5*y_@{r}(-1) + e;
@#endfor
total = y_north + y_south; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1, irf=8, nograph);
