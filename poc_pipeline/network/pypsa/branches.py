"""PyPSA's lines and transformers on the system base, from their own values or their standard types."""

from functools import cache

import numpy as np
import pandas as pd

from poc_pipeline.network.pypsa.components import Components
from poc_pipeline.network.pypsa.files import NetworkFiles
from poc_pipeline.network.pypsa.library import quiet_pypsa

BASE_MVA = 100.0
_TYPE_COLUMNS = {
    "line_types": ["f_nom", "r_per_length", "x_per_length", "c_per_length"],
    "transformer_types": [
        "s_nom",
        "vsc",
        "vscr",
        "pfe",
        "i0",
        "phase_shift",
        "tap_side",
        "tap_neutral",
        "tap_step",
    ],
}


@cache
def _standard_types(kind: str) -> pd.DataFrame:
    with quiet_pypsa() as pypsa:
        return pypsa.Network().components[kind].static[_TYPE_COLUMNS[kind]].astype(float)


def _types(files: NetworkFiles, gear: Components, kind: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Which rows have a type, and each row's values from it."""
    own = Components(files, kind)
    wanted = gear.text("type")
    columns = {name: own.number(name, 50.0 if name == "f_nom" else 0.0) for name in _TYPE_COLUMNS[kind]}
    table = pd.DataFrame(columns, index=own.names)
    typed = wanted != ""
    if (typed & ~pd.Index(wanted).isin(table.index)).any():
        table = table.combine_first(_standard_types(kind))
    gear.refuse(
        typed & ~pd.Index(wanted).isin(table.index), f"its type is not among the {kind}. Add it there."
    )
    return typed, {name: values.to_numpy() for name, values in table.reindex(wanted).items()}


def _rating_mva(gear: Components, s_nom: np.ndarray) -> np.ndarray:
    rating = np.where(gear.number("s_nom_opt") > 0, gear.number("s_nom_opt"), s_nom)
    return np.where((rating > 0) & np.isfinite(rating), rating, np.nan)


def _table(
    gear: Components, z: np.ndarray, y: np.ndarray, tap: np.ndarray | float, **columns: object
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "from_bus": gear.text("bus0"),
            "to_bus": gear.text("bus1"),
            "circuit": gear.text("circuit"),
            "name": gear.names,
            "r_pu": z.real,
            "x_pu": z.imag,
            "b_pu": y.imag,
            "tap_pu": tap,
            "g_from_pu": y.real / 2 / tap**2,
            "g_to_pu": y.real / 2,
            "place": gear.places,
            **columns,
        }
    )


def line_table(files: NetworkFiles, lines: Components, base_kv: pd.Series, is_dc: np.ndarray) -> pd.DataFrame:
    """As in PyPSA, DC lines divide a flow by their resistances and lose nothing, like pure reactances."""
    typed, kind = _types(files, lines, "line_types")
    length_km = lines.number("length")
    parallel = lines.number("num_parallel", 1.0)
    per_km = kind["r_per_length"] + 1j * kind["x_per_length"]
    # A typed line with no circuits is one that has not been built.
    z_ohm = np.where(
        typed,
        per_km * length_km / np.where(parallel, parallel, 1),
        lines.number("r") + 1j * lines.number("x"),
    )
    b_typed = 2e-9 * np.pi * kind["f_nom"] * kind["c_per_length"] * length_km * parallel
    y_siemens = lines.number("g") + 1j * np.where(typed, b_typed, lines.number("b"))
    z_ohm = np.where(is_dc, 1j * z_ohm.real, z_ohm)
    y_siemens = np.where(is_dc, 0, y_siemens)
    base_ohm = base_kv.reindex(lines.text("bus0")).to_numpy() ** 2 / BASE_MVA
    return _table(
        lines,
        z_ohm / base_ohm,
        y_siemens * base_ohm,
        1.0,
        kind=np.where(lines.text("kind") == "switch", "switch", "line"),
        shift_deg=0.0,
        rating_mva=_rating_mva(lines, lines.number("s_nom")),
        length_km=np.where(length_km > 0, length_km, np.nan),
        in_service=~typed | (parallel != 0),
    )


def transformer_table(files: NetworkFiles, transformers: Components) -> pd.DataFrame:
    typed, kind = _types(files, transformers, "transformer_types")
    number = transformers.number
    parallel = number("num_parallel", 1.0)
    s_nom = np.where(typed, kind["s_nom"], number("s_nom"))
    transformers.refuse(~(s_nom > 0), "its impedance is per unit of s_nom, so s_nom must be above 0.")
    r = kind["vscr"] / 100
    g = kind["pfe"] / 1000 / s_nom
    z_typed = (r + 1j * np.sqrt((kind["vsc"] / 100) ** 2 - r**2)) / parallel
    y_typed = (g - 1j * np.sqrt(np.maximum((kind["i0"] / 100) ** 2 - g**2, 0))) * parallel
    z = np.where(typed, z_typed, number("r") + 1j * number("x")) * BASE_MVA / s_nom
    y = np.where(typed, y_typed, number("g") + 1j * number("b")) * s_nom / BASE_MVA
    # The pi that behaves as a T with the shunt in its middle.
    t_to_pi = np.where(transformers.text("model", "t") == "t", 1 + z * y / 4, 1)
    stepped = 1 + (number("tap_position") - kind["tap_neutral"]) * kind["tap_step"] / 100
    tap = np.where(typed, stepped, np.where(number("tap_ratio", 1.0) == 0, 1, number("tap_ratio", 1.0)))
    at_second_end = np.where(typed, kind["tap_side"], number("tap_side")) == 1
    scale = t_to_pi * np.where(at_second_end, tap**2, 1)
    return _table(
        transformers,
        z * scale,
        y / scale,
        np.where(at_second_end, 1 / tap, tap),
        kind=np.where(transformers.text("kind") == "winding", "winding", "transformer"),
        shift_deg=np.where(typed, kind["phase_shift"], number("phase_shift")),
        rating_mva=_rating_mva(transformers, s_nom * np.where(typed, parallel, 1)),
        in_service=True,
    )
