"""What a study needs beside its case."""

from poc_pipeline.registers.dated import VALIDITY
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.tabular.model import Column, Kind, Register

ALL_INDIA = "All India"

BUS_MAP = Register(
    "bus_map",
    "The zone of each bus. Where several rows select a bus, the narrowest wins.",
    (
        Column("bus", Kind.TEXT, "A bus, the first of a range, or * for all others.", required=False),
        Column("last_bus", Kind.TEXT, "The last of the range.", required=False),
        Column("case_area", Kind.TEXT, "Selects the buses of one of the case's areas.", required=False),
        Column("case_zone", Kind.TEXT, "Selects the buses of one of the case's zones.", required=False),
        Column("case_owner", Kind.TEXT, "Selects the buses of one of the case's owners.", required=False),
        Column("side", Kind.TEXT, "Blank maps both sides of the bus.", required=False, choices=SIDES),
        Column("zone", Kind.TEXT, "As in zones."),
        Column("dic", Kind.TEXT, "The generator, where a zone holds several.", required=False),
        *VALIDITY,
    ),
)
# What a row of the bus map selects. Of two rows that select the same, the later date holds.
BUS_SELECTORS = ("bus", "last_bus", "case_area", "case_zone", "case_owner", "side")

BUS_LOCATIONS = Register(
    "bus_locations",
    "Where buses are, for the map. These take the place of any coordinates in the case.",
    (
        Column("bus", Kind.TEXT, "As the case names it."),
        Column("latitude", Kind.NUMBER, "Degrees north.", aliases=("lat",), minimum=-90, maximum=90),
        Column("longitude", Kind.NUMBER, "Degrees east.", aliases=("lon", "long"), minimum=-180, maximum=180),
    ),
    key=("bus",),
)

SCENARIOS = Register(
    "scenarios",
    "The weight of each case, where a study has several.",
    (
        Column("scenario", Kind.TEXT, "The case's file name, without its suffix."),
        Column("weight", Kind.NUMBER, "Such as its hours. Only the ratios matter.", minimum=0),
    ),
    key=("scenario",),
)

PEAKS = Register(
    "peaks",
    "Past monthly peaks: each drawer's demand met, each generator's injection, and the country's demand.",
    (
        Column("month", Kind.MONTH, "The month of the peak."),
        Column("dic", Kind.TEXT, f"A DIC, or {ALL_INDIA}."),
        Column("peak_mw", Kind.NUMBER, "The peak.", minimum=0),
        Column("own_generation_mw", Kind.NUMBER, "A state's own generation then.", required=False, minimum=0),
        Column("drawal_mw", Kind.NUMBER, "Its drawal then, if own generation is not known.", required=False),
    ),
    key=("month", "dic"),
)

APPROVED_OVERRIDES = Register(
    "approved_overrides",
    "The validation committee's figures, which replace the projected ones.",
    (
        Column("quarter", Kind.MONTH, "Any month of the quarter."),
        Column("dic", Kind.TEXT, "As in dics."),
        Column(
            "approved_mw", Kind.NUMBER, "A generator's injection, or anyone else's withdrawal.", minimum=0
        ),
    ),
    key=("quarter", "dic"),
)

DECLARED_LOSSES = Register(
    "declared_losses",
    "Weekly losses from before the data root starts.",
    (
        Column("week", Kind.DATE, "The Monday of the week that was metered."),
        Column("region", Kind.TEXT, f"A region, or {ALL_INDIA} under the 2020 rules."),
        Column("loss_pct", Kind.NUMBER, "The loss as declared.", minimum=-100, maximum=100),
    ),
    key=("week", "region"),
)
