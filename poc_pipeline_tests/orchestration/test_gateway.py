"""The pages that `poc ui` serves beside Dagster's. test_ui.py has the real web server behind it."""

import hashlib
import http.client
import re
from contextlib import closing

import pytest

from poc_pipeline.orchestration.links import lineage_link
from poc_pipeline.orchestration.ui.gateway import Gateway
from poc_pipeline.orchestration.ui.listener import Listener
from poc_pipeline_tests.orchestration.toy_root import FIRST, hashes


@pytest.fixture
def gateway(toy):
    with Listener("127.0.0.1", 0) as listener, Gateway(listener, toy.path) as gateway:
        yield gateway


def get(gateway, address):
    with closing(http.client.HTTPConnection(*gateway.server_address)) as connection:
        connection.request("GET", address)
        response = connection.getresponse()
        response.text = response.read().decode()
    return response


def test_an_open_port_is_not_yet_a_ui(gateway):
    assert not gateway.dagster_answers()
    assert get(gateway, "/assets").status == 503


def test_a_periods_documents_are_listed_and_their_names_stay_text(toy, gateway):
    toy.write("reports/months/2019-04/bills.csv", "1")
    toy.write("reports/months/2019-04/invoices/A&B #1 é.html", "<p>Rs 1</p>")
    listing = get(gateway, "/reports/months/2019-04").text
    assert ">invoices/A&amp;B #1 é.html<" in listing
    invoice = get(gateway, re.findall(r'<a href="(.*?)"', listing)[-1])
    assert invoice.text == "<p>Rs 1</p>"
    assert invoice.getheader("Content-Security-Policy").startswith("sandbox")


def test_a_final_results_lineage_keeps_the_file_that_it_was_made_from(toy, gateway):
    original = (toy.build().path / "inputs/meters/a.csv").read_text()
    april = FIRST.start.replace(day=1)
    toy.make_final("owed", april)
    toy.write("inputs/meters/a.csv", "2019-04-29,11")
    page = get(gateway, lineage_link("owed", april, hashes(toy.build().path)["owed", str(april)])).text
    assert hashlib.sha256(original.encode()).hexdigest() in page
    assert get(gateway, re.search(r'href="(/archive/\w+/a.csv)"', page)[1]).text == original
    assert "no longer current" in get(gateway, re.search(r'href="(/lineage/priced/.*?)"', page)[1]).text


def test_nothing_else_in_the_root_is_served(toy, gateway):
    toy.build().write("reports/.draft.tmp", "half written")
    for address in [
        "/reports/../poc.toml",
        "/reports/%2e%2e%2fpoc.toml",
        f"/reports/{toy.path}/poc.toml",
        "/reports/.draft.tmp",
        "/reports/%00",
        "/reports/weeks/2031-01-06",
        "/lineage/owed",
        f"/lineage/owed/2019-04-01/{'0' * 64}",
        "/lineage/owed/yesterday/x",
        "/archive/../format.json",
    ]:
        assert get(gateway, address).status == 404, address
