"""Small inputs, written as users would."""

from poc_pipeline_tests.support import poc

# The grid of the published test cases.
AREAS = """area,parent,import_ttc_mw,export_ttc_mw,trm_mw
R1,,200,200,0
R2,,300,300,0
S1,R1,150,150,0
S2,R2,500,500,0
S3,R1,50,50,0
G1,R1,,,
G2,S2,,,
"""
HEADER = "id,category,from_area,to_area,mw,received_at"


def write(folder, name, text):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def corridor(folder, rows, *options, areas=AREAS, extra=""):
    requests = write(folder, "requests.csv", "\n".join([HEADER + extra, *rows]) + "\n")
    return poc("corridor", write(folder, "areas.csv", areas), requests, *options)
