"""Dynare's own words, by what is done with them."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words(
    """var varexo varexo_det parameters predetermined_variables trend_var log_trend_var change_type
    external_function"""
)
DETERMINISTIC = _words("simul perfect_foresight_solver")
SOLVING = DETERMINISTIC | _words(
    """stoch_simul estimation extended_path method_of_moments occbin_solver
    perfect_foresight_with_expectation_errors_solver"""
)
# These run the steady state's own code, and keep the parameters that it sets.
AT_REST = _words("steady resid perfect_foresight_setup")
_REFUSED = {
    "ramsey_model ramsey_policy discretionary_policy osr": (
        "optimal policy is not read, so write the planner's first-order conditions, or the rule, "
        "as equations"
    ),
    "model_replace model_remove var_remove": "edit the model itself, or pass drop= and equations=",
    "var_model trend_component_model pac_model var_expectation_model": "write its equations out",
    "heterogeneity_dimension": "declare the households as a statespace.Household",
    "markov_switching": "give the regimes as a statespace.AggregateChain",
}
REMEDIES = {word: remedy for words, remedy in _REFUSED.items() for word in words.split()}
BLOCKS = _words(
    """model steady_state_model initval endval histval shocks mshocks heteroskedastic_shocks
    estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
    observation_trends deterministic_trends filter_initial_state homotopy_setup occbin_constraints
    optim_weights osr_params_bounds ramsey_constraints conditional_forecast_paths shock_groups
    init2shocks moment_calibration irf_calibration generate_irfs matched_moments matched_irfs
    matched_irfs_weights epilogue svar_identification model_replace pac_target_info"""
)
_OTHERS = _words(
    """verbatim varobs varexobs model_local_variable model_options model_info periods dsample
    load_params_and_steady_state save_params_and_steady_state initval_file histval_file
    smoother2histval unit_root_vars planner_objective evaluate_planner_objective osr_params
    forecast conditional_forecast plot_conditional_forecast det_cond_forecast shock_decomposition
    realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition model_comparison bvar_density bvar_forecast bvar_irf sbvar svar
    prior_function posterior_function occbin_setup occbin_graph occbin_write_regimes rplot dynatype
    dynasave set_time compilation_setup print_bytecode_dynamic_model print_bytecode_static_model
    write_latex_original_model write_latex_dynamic_model write_latex_static_model
    write_latex_steady_state_model write_latex_parameter_table write_latex_definitions
    write_latex_prior_table collect_latex_files set_dynare_seed generate_trace_plots
    perfect_foresight_with_expectation_errors_setup sensitivity check model_diagnostics
    identification calib_smoother dynare_sensitivity"""
)
KEYWORDS = DECLARATIONS | SOLVING | AT_REST | BLOCKS | _OTHERS | set(REMEDIES)
