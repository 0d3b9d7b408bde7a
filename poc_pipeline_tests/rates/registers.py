"""Registers from a few lines of text."""

import pandas as pd

from poc_pipeline.registers.contracts import CONTRACTS, checked_contracts
from poc_pipeline.registers.parties import DICS, ZONES, Parties
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register


def register(definition, *lines):
    return read_register(Source(f"{definition.name}.csv", "\n".join(lines).encode() + b"\n"), definition)


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split(","))


def parties(*dics, header="dic,kind", regions=None):
    """Each DIC is its own zone."""
    rows = register(DICS, header, *(dics or ["Plains,state"]))
    zones = (f'"{dic}",{(regions or {}).get(dic, "North")}' for dic in rows["dic"])
    return Parties.of(rows, register(ZONES, "zone,region", *zones))


def contracts(of, *rows):
    return checked_contracts(
        register(CONTRACTS, "contract,kind,seller,buyer,target_region,mw,start,end", *rows), of
    )
