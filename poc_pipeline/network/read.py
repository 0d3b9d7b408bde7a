"""Reads a case in any format."""

from collections.abc import Sequence

from poc_pipeline.network.case import Case
from poc_pipeline.network.matpower.reader import read_matpower
from poc_pipeline.network.psse.reader import read_raw
from poc_pipeline.sources import Source


def read_case(sources: Sequence[Source]) -> Case:
    return (read_raw if sources[0].suffix == ".raw" else read_matpower)(sources[0])
