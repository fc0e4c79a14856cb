"""Functions that are known by name, though they are not read."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# As statements, these change no variable and no parameter.
ROUTINE = _words(
    """
    disp display fprintf printf puts fputs fdisp fflush fclose sprintf warning lastwarn format more
    echo diary clc home close tic toc pause beep drawnow who whos which help pkg profile dbstop
    dbclear rng randn rand mkdir rmdir delete rehash rmpath savepath pack ver version type dir ls
    page_screen_output maxNumCompThreads figure clf cla gcf gca subplot tiledlayout nexttile plot
    plot3 plotyy semilogx semilogy loglog bar barh area stairs stem hist histogram scatter fill
    patch line errorbar surf mesh contour contourf imagesc pie hold grid box axis axes xlim ylim
    zlim xlabel ylabel zlabel title sgtitle suptitle legend text annotation colorbar colormap xline
    yline xticks yticks xticklabels yticklabels datetick set print saveas savefig exportgraphics
    orient shg view waitbar skipline dyntable dyn_latex_table disp_verbose dprintf dynare_version
    rplot set_dynare_seed collect_latex_files write_latex_definitions write_latex_parameter_table
    save_params_and_steady_state model_diagnostics model_info resid narginchk nargoutchk
    validateattributes
    """
)
# These give results, and change nothing themselves.
HARMLESS = _words(
    """
    fmincon lsqcurvefit lsqlin linprog quadprog ga ksdensity histcounts ecdf nanmedian nanvar nansum
    cumtrapz conv movmean gradient zscore range iqr mad geomean toeplitz cond eigs gampdf betapdf
    tpdf tinv trnd chi2rnd lognrnd exprnd datasample isspace ispc isunix ismac getReport blanks
    patternsearch simulannealbnd csminwel csminwel1 integral2 quadv ode45 interp2 spline
    pchip regress ols fitlm sqrtm nanmean nanstd xcorr autocorr quantile
    prctile mode skewness kurtosis filter hpfilter sample_hp_filter one_sided_hp_filter fft ifft
    schur qz ordqz qr lu null orth logm lyap dlyap dare sylvester sparse spdiags speye randi
    randperm normrnd unifrnd mvnrnd betarnd gamrnd mvncdf mvnpdf besselj besseli xlsread readtable
    readcell mfilename importdata textread textscan fscanf fgetl fgets fread fileread table
    array2table table2array dseries dates datestr datenum datetime date now clock cputime etime
    input inputname menu getenv computer matlabroot tempdir tempname license get regexp regexprep
    strsplit strtok strjoin findstr sscanf mat2str unique union intersect setdiff sortrows circshift
    meshgrid ndgrid permute accumarray histc nchoosek sym syms solve vpasolve subs vpa string
    func2str class isa single int8 int16 int32 int64 uint8 uint16 uint32 uint64 containers
    """
)
# After these, a file may hold something else than it does on the disk.
WRITING = _words(
    """
    system unix dos copyfile movefile fopen fwrite dlmwrite csvwrite xlswrite writematrix writetable
    unzip
    """
)
# If a call of one of these is not read, anything may have been set.
SETTING = _words(
    """
    eval evalc evalin assignin load run feval set_param_value clear clearvars cellfun arrayfun
    set_shock_stderr_value
    """
)
# Those of Dynare's own expressions, which may be written in capitals too.
DYNARE_FUNCTIONS = _words(
    """
    exp log ln log10 sqrt cbrt sign abs sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
    max min normcdf normpdf erf erfc nan inf
    """
)
