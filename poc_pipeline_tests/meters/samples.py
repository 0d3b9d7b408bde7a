"""Small files for the readers' tests."""

import io
import zipfile

import numpy as np

from poc_pipeline.meters.frames import readings_frame
from poc_pipeline.meters.raw.files import read_meter_files
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.meters.readings import gather
from poc_pipeline.sources import Source
from poc_pipeline_tests.meters.synthetic import MONDAY

SERIALS = ["NP-0001-A", "NP-0002-A"]
# Two meters for two days. The first reads 10.00, 10.01, 10.02 and so on, and the second the negative of that.
WH = np.array([1, -1])[:, None] * (1000 + np.arange(192)) / 100
TEXT = weekly_text(SERIALS, MONDAY, WH).decode().replace("\r\n", "\n")


def source(content, name="week.npc"):
    return Source(name, content.encode() if isinstance(content, str) else content)


def gathered(*sources, **options):
    return gather(read_meter_files(sources).batches, **options)


def table_of(content, name="week.npc"):
    return readings_frame(gathered(source(content, name)).raw)


def with_line(number, change, text=TEXT):
    lines = text.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source(content).data)
    return folder
