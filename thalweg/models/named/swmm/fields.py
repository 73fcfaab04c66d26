"""The names of the items on a line of a SWMM input file, as in appendix D of its manual."""

from __future__ import annotations

from thalweg.models.named.edits import UNLIMITED

# By section, and by method, layer or keyword where lines differ. "-" has no name; "%" marks a percentage,
# and "/" a fraction.
_HORTON = "- max_rate min_rate decay dry_time max_volume"
_GREEN_AMPT = "- suction conductivity initial_deficit/"
_LAYOUTS = {
    "SUBCATCHMENTS": {"": "- - - area imperviousness% width slope curb_length"},
    "SUBAREAS": {
        "": "- n_impervious n_pervious storage_impervious storage_pervious percent_zero% - percent_routed%"
    },
    "INFILTRATION": {
        "HORTON": _HORTON,
        "MODIFIED_HORTON": _HORTON,
        "GREEN_AMPT": _GREEN_AMPT,
        "MODIFIED_GREEN_AMPT": _GREEN_AMPT,
        "CURVE_NUMBER": "- curve_number% - dry_time",
    },
    "AQUIFERS": {
        "": "- porosity/ wilting_point/ field_capacity/ conductivity conductivity_slope tension_slope "
        "upper_evaporation/ lower_evaporation_depth seepage_rate bottom_elevation water_table upper_moisture/"
    },
    "GROUNDWATER": {
        "": "- - - surface_elevation a1 b1 a2 b2 a3 surface_water_depth threshold_elevation "
        "bottom_elevation water_table upper_moisture/"
    },
    "LID_CONTROLS": {
        "SURFACE": "- - berm_height vegetation_fraction/ roughness slope side_slope",
        "SOIL": "- - thickness porosity/ field_capacity/ wilting_point/ conductivity conductivity_slope "
        "suction",
        "PAVEMENT": "- - thickness void_ratio impervious_fraction/ permeability clogging_factor "
        "regeneration_days regeneration_fraction/",
        "STORAGE": "- - thickness void_ratio seepage_rate clogging_factor",
        "DRAIN": "- - coefficient exponent offset delay open_level closed_level",
        "DRAINMAT": "- - thickness void_fraction/ roughness",
    },
    "LID_USAGE": {
        "": "- - number area width initial_saturation% from_impervious% to_pervious - - from_pervious%"
    },
    "JUNCTIONS": {"": "- elevation max_depth initial_depth surcharge_depth ponded_area"},
    "OUTFALLS": {"": "- elevation"},
    "STORAGE": {"": "- elevation max_depth initial_depth"},
    "CONDUITS": {"": "- - - length roughness inlet_offset outlet_offset initial_flow max_flow"},
    "ORIFICES": {"": "- - - - offset coefficient"},
    "WEIRS": {"": "- - - - crest_height coefficient"},
    "XSECTIONS": {"": "- shape geom1 geom2 geom3 geom4 barrels"},
    "LOSSES": {"": "- entry exit average"},
    "STREETS": {"": "- crown_width curb_height cross_slope roughness"},
    # The engine reads the last three of X1 one place earlier than the manual has them.
    "TRANSECTS": {
        "NC": "- n_left n_right n_channel",
        "X1": "- - - left_bank right_bank - - meander station_factor elevation_offset",
    },
}
_LIMITS = {"%": (0.0, 100.0), "/": (0.0, 1.0)}


def variants(title: str) -> list[str]:
    return list(_LAYOUTS.get(title, ()))


def names(title: str) -> list[str]:
    found = (word.rstrip("%/") for layout in _LAYOUTS.get(title, {}).values() for word in layout.split())
    return [name for name in dict.fromkeys(found) if name != "-"]


def position(title: str, variant: str, name: str) -> int | None:
    """Counted from 1, or None if such a line has no such item."""
    words = [word.rstrip("%/") for word in _LAYOUTS[title].get(variant, "").split()]
    return words.index(name) + 1 if name in words else None


def limits(title: str, variant: str, position: int) -> tuple[float, float]:
    word = "".join(_LAYOUTS.get(title, {}).get(variant, "").split()[position - 1 : position])
    return _LIMITS.get(word[-1:], UNLIMITED)
