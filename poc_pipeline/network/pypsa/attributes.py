"""Which of PyPSA's attributes are read, and which change no flow. Any other gets a warning."""

import re

from poc_pipeline.errors import listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.pypsa.files import Attribute, NetworkFiles

_LIFE = "active|build_year|lifetime"
_BRANCH = f"bus[01]|type|r|x|g|b|s_nom|s_nom_opt|num_parallel|circuit|kind|{_LIFE}"
_UNIT = f"bus|control|sign|p_nom|p_nom_opt|q_min_mvar|q_max_mvar|{_LIFE}"
_READ_STATIC = {
    "buses": "v_nom|x|y|label|area|zone|owner|star_of",
    "lines": _BRANCH,
    "transformers": f"{_BRANCH}|model|tap_ratio|tap_side|tap_position|phase_shift_min|phase_shift_max",
    "links": rf"bus\d+|delay\d*|{_LIFE}",
    "generators": _UNIT,
    "storage_units": _UNIT,
    "stores": _UNIT,
    "loads": f"bus|sign|{_LIFE}",
    "shunt_impedances": "bus|g|b|sign|active",
}
_READ_STATIC_OR_SERIES = {
    "buses": "v_mag_pu_set|v_mag_pu|v_ang",
    "transformers": "phase_shift|phase_shift_opt",
    "links": r"p_set|efficiency\d*",
    **dict.fromkeys(("generators", "storage_units", "stores", "loads"), "p_set|q_set"),
}
# Labels, the limits and costs of an optimisation, and its results.
_NO_EFFECT = (
    r"name|type|carrier|unit|location|length|terrain_factor|weight|control|generator|sub_network|v_nom"
    r"|[pse]_nom(_\w+)?|[pse]_(min|max)_pu|v_(mag_pu|ang)_(min|max)|\w*cost\w*|discount_rate|marginal_price"
    r"|efficiency\w*|committable|maint\w+|min_(up|down)_time|(up|down)_time_before|ramp_limit_\w+|p_init"
    r"|e|e_(set|sum_min|sum_max|initial\w*|cyclic\w*)|\w*state_of_charge\w*|max_hours|standing_loss|inflow|spill"
    r"|p_(dispatch|store)(_set)?|cyclic_delay\d*|n_mod|mu_\w+|[rxgb]_pu(_eff)?"
)
_RESULT_SERIES = r"[pq]\d*|status|start_up|shut_down|loss"
# Processes are refused when they are active.
_OTHER_TABLES = re.compile(
    "network|snapshots|investment_periods|carriers|global_constraints|shapes|sub_networks|processes"
    "|line_types|transformer_types"
)


def unknown_attribute_warnings(files: NetworkFiles) -> list[str]:
    unknown = [
        f"{each.component}.{each.name}" if each.component in _READ_STATIC else each.component
        for each in files.attributes()
        if not is_known(each)
    ]
    if not unknown:
        return []
    text = (
        f"Not known, and left out: {listing(list(dict.fromkeys(unknown)))}. Check that no flow depends on it."
    )
    return [warning(text)]


def is_known(attribute: Attribute) -> bool:
    """Whether it is read in this form, or changes no flow."""
    component = attribute.component
    if component not in _READ_STATIC:
        return bool(_OTHER_TABLES.fullmatch(component))
    in_this_form = _READ_STATIC[component] if attribute.form == "static" else _RESULT_SERIES
    known = _NO_EFFECT, _READ_STATIC_OR_SERIES.get(component, ""), in_this_form
    return bool(re.fullmatch("|".join(known), attribute.name))
