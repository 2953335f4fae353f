"""Where each released name that has moved or gone is found today.

Every path is written without the leading `app.`, as `module` or `module:name`. A target may be today's code, if
that still has the released signature, or else an adapter in this folder. It is imported only when it is first used.
"""

MODULES: dict[str, str] = {
    "monitoring.batches": "monitoring.records.batches",
    "monitoring.boundary": "monitoring.design.boundary",
    "monitoring.cohort": "monitoring.look.cohort",
    "monitoring.dataset": "monitoring.look.dataset",
    "monitoring.effects": "monitoring.look.effects",
    "monitoring.ledger": "monitoring.records.ledger",
    "monitoring.levels": "monitoring.records.levels",
    "monitoring.look.endpoints": "monitoring.look.other_endpoints",
    "monitoring.look.hypotheses": "monitoring.look.procedure",
    "monitoring.look.measures": "monitoring.endpoints.scales",
    "monitoring.records.other_outcomes": "monitoring.records.outcomes",
    "monitoring.resampling": "monitoring.look.resampling",
    "monitoring.results": "monitoring.look.results",
    "monitoring.sequence": "monitoring.look.sequence",
    "monitoring.spreadsheets": "monitoring.look.spreadsheets",
    "monitoring.summaries": "monitoring.look.summaries",
}
"""Each released module path that has no file, and the module that it gives.

A module that has gone altogether is given an adapter, as in `"monitoring.gone": "compat.gone"`. A released package
must be given a package, and each of its modules needs a line too.
"""

NAMES: dict[str, dict[str, str]] = {
    "monitoring.amendments": {"ONLY_DESCRIBE": "monitoring.changes:ONLY_DESCRIBE"},
    "monitoring.review.events": {"DAYS_A_YEAR": "monitoring.review.time_at_risk:DAYS_A_YEAR"},
    "monitoring.design": {"SCORES": "compat.designs:SCORES"},
    "monitoring.design.endpoint": {
        "MAX_LEVELS": "monitoring.endpoints.settings:MAX_LEVELS",
        "SCORES": "compat.designs:SCORES",
    },
    "monitoring.design.hypotheses": {
        "check_margin": "compat.designs:check_margin",
        "check_on_scale": "compat.designs:check_on_scale",
    },
    "monitoring.endpoints.scales": {
        "COARSE_JUMP": "monitoring.endpoints.continuous:COARSE_JUMP",
        "GRID_JUMP": "monitoring.endpoints.continuous:GRID_JUMP",
        "measure_of": "compat.effects:measure_of",
        "scale_of": "compat.effects:scale_of",
        "statistic_at_margin": "compat.effects:statistic_at_margin",
    },
    "monitoring.look": {"retained_freedom": "monitoring.look.traces:retained_freedom"},
    "monitoring.look.agreement": {
        "good_way": "compat.effects:good_way",
        "reasons": "compat.effects:reasons",
        "side": "compat.effects:side",
        "side_of": "compat.effects:side_of",
    },
    "monitoring.look.dataset": {"LEAST_ARM_INFORMATION": "monitoring.endpoints.sample:LEAST_ARM_INFORMATION"},
    "monitoring.look.effects": {
        "ESTIMANDS": "monitoring.endpoints.scales:ESTIMANDS",
        "WITHIN": "monitoring.endpoints.time_to_event:WITHIN",
        "Effects": "compat.effects:Effects",
        "design_drift": "compat.effects:design_drift",
        "effect": "compat.effects:effect",
        "estimand": "compat.effects:estimand",
        "final_inference": "compat.effects:final_inference",
        "measure_of": "compat.effects:measure_of",
    },
    "monitoring.look.monitor": {"retained_freedom": "monitoring.look.traces:retained_freedom"},
    "monitoring.look.other_endpoints": {
        "count_awaited": "compat.datasets:count_awaited",
        "data_for": "compat.datasets:data_for",
    },
    "monitoring.look.procedure": {
        "Earlier": "compat.hypotheses:Earlier",
        "look_with": "compat.hypotheses:look_with",
        "test": "compat.hypotheses:test",
    },
    "monitoring.look.results": {
        "METHOD_VERSION": "monitoring.endpoints.sample:METHOD_VERSION",
        "RATIOS": "monitoring.endpoints.scales:RATIOS",
    },
    "monitoring.look.sequence": {"Position": "compat.position:Position"},
    "monitoring.look.summaries": {
        "AVERAGING": "monitoring.endpoints.odds:AVERAGING",
        "NOISY": "monitoring.endpoints.values:NOISY",
        "WIDENING": "monitoring.endpoints.values:WIDENING",
        "needed_widening": "compat.datasets:needed_widening",
        "warnings": "compat.datasets:warnings",
    },
    "monitoring.look.supportive": {
        "BY_CENTER": "monitoring.endpoints.scales:BY_CENTER",
        "restricted_horizon": "compat.datasets:restricted_horizon",
    },
    "monitoring.look.traces": {"observed_correlation": "compat.datasets:observed_correlation"},
    "monitoring.records": {"Unfit": "monitoring.errors:Unfit", "outcome_content": "compat.outcomes:outcome_content"},
    "monitoring.records.kind": {"Unfit": "monitoring.errors:Unfit"},
    "monitoring.review.forecast": {
        "LEAST_EVENTS": "monitoring.review.forecasts.events:LEAST_EVENTS",
        "LEAST_SUBJECTS": "monitoring.review.forecasts.accrual:LEAST_SUBJECTS",
        "LEAST_WINDOW": "stats.recruitment:LEAST_WINDOW",
        "MOST_UNDATED": "monitoring.review.forecasts.accrual:MOST_UNDATED",
    },
    "monitoring.records.ledger": {"block_name": "monitoring.records.randomizations:block_name"},
    "monitoring.records.outcomes": {
        "endpoint_named": "compat.outcomes:endpoint_named",
        "outcome_content": "compat.outcomes:outcome_content",
        "record_of": "compat.outcomes:record_of",
        "stored_content": "compat.outcomes:stored_content",
    },
    "monitoring.review.rules": {"matcher": "monitoring.review.rule_matches:matcher"},
    "monitoring.sizing.information": {
        "Proportion": "monitoring.endpoints.assumptions:Proportion",
        "RANK_EFFICIENCY": "monitoring.endpoints.continuous:RANK_EFFICIENCY",
        "USUAL_EVENT_SHARE": "monitoring.endpoints.assumptions:USUAL_EVENT_SHARE",
        "effective_size": "compat.sizing:effective_size",
        "fixed_size": "compat.sizing:fixed_size",
    },
    "monitoring.sizing.planning": {
        "effect_to_detect": "compat.sizing:effect_to_detect",
        "tested": "compat.sizing:tested",
    },
    "monitoring.sizing.reestimating": {"LEAST_EVENTS": "monitoring.endpoints.time_sizing:LEAST_EVENTS"},
}
"""For a module that exists today, the released names that it no longer defines.

For example, `"monitoring.look.cohort": {"day_text": "monitoring.fields:date_text"}`. The names are also found by
every released path that `MODULES` leads to that module.
"""

MEMBERS: dict[str, dict[str, str]] = {
    "monitoring.design.endpoint:Endpoint": {
        "benefit": "compat.designs:benefit",
        "effect_is_ratio": "compat.designs:effect_is_ratio",
        "gain": "compat.designs:gain",
        "no_effect": "compat.designs:no_effect",
        "place_of": "compat.designs:place_of",
        "timed": "compat.designs:timed",
    },
    "monitoring.design.plan:Design": {
        "alone": "compat.designs:alone",
        "arm_of": "compat.designs:arm_of",
        "effect_of": "compat.designs:effect_of",
        "margin": "compat.designs:margin",
        "null_of": "compat.designs:null_of",
    },
    "monitoring.look.cohort:Cohort": {
        "blocks_are_within_centers": "compat.sizing:blocks_are_within_centers",
        "comparing": "compat.datasets:comparing",
        "on_endpoint": "compat.datasets:on_endpoint",
    },
    "monitoring.look.dataset:DataSet": {
        "center_names": "compat.datasets:center_names",
        "covariate": "compat.datasets:covariate",
        "factors": "compat.datasets:factors",
        "frailties": "compat.datasets:frailties",
        "frailty_model": "compat.datasets:frailty_model",
        "inversion": "compat.datasets:inversion",
        "risk_sets": "compat.datasets:risk_sets",
    },
    "monitoring.look.past:Taken": {"data": "compat.datasets:taken_data"},
    "monitoring.records.ledger:Ledger": {"on_endpoint": "compat.outcomes:on_endpoint"},
    "monitoring.records.outcomes:OtherOutcome": {"as_primary": "compat.outcomes:as_primary"},
}
"""For a class that exists today, the released methods, properties and constants that it no longer has.

For example, `"monitoring.look.cohort:Cohort": {"size": "compat.cohorts:size"}`. The key names the module that defines
the class. The target is written as it would be in the class: a function of `self`, with `@property`, `@classmethod`
or `@staticmethod` if it had one. A member that the class still defines is left alone, since Interlook itself uses it.
"""
