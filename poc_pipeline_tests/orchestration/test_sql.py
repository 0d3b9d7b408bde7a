import pytest

from poc_pipeline.pipeline import sql
from poc_pipeline_tests.orchestration.toy_root import ToyRoot, hashes


def test_a_view_holds_each_periods_current_revision(toy):
    toy.build().write("inputs/meters/b.csv", "2019-05-06,6")
    assert (
        toy.build().poc("sql", "from totals order by week").out == "week,mwh\n2019-04-29,30\n2019-05-06,6\n"
    )


def test_the_roots_own_name_means_nothing_to_duckdb(toy, tmp_path):
    odd = ToyRoot(tmp_path / "O'Neil [2019]" / "mwh=7").build()
    assert odd.poc("sql", "select sum(mwh) as mwh from totals").out == "mwh\n35\n"


def test_a_table_that_was_never_built_is_empty(toy):
    assert toy.poc("sql", "select * from totals").out == "week,mwh\n"


@pytest.mark.parametrize(
    ("query", "printed"),
    [
        ("select sum(a) as amount_paise from (values (9007199254740993), (2)) t(a)", "9007199254740995"),
        ("select a from (values (9007199254740993), (null)) t(a) order by a", '9007199254740993\n""'),
        ("select timestamptz '2019-04-01 00:00:00+00' as moment", "2019-04-01T05:30:00+05:30"),
        ("select interval 90 minute as span", "1:30:00"),
        ("select [1, 2] as numbers", '"[1, 2]"'),
        ("select '=1+1' as text", "'=1+1"),
        ("select 1 as a, 2 as a", "1,2"),
        ("pivot (select 'x' as a, 2 as b) on a using sum(b);", "2"),
    ],
)
def test_values_print_exactly(toy, query, printed):
    assert toy.poc("sql", query).out.partition("\n")[2] == printed + "\n"


def test_a_long_result_comes_in_pieces_under_one_header(toy, monkeypatch):
    monkeypatch.setattr(sql, "BATCH_ROWS", 1000)
    query = "select * from range(5000) t(n)"
    assert len(list(sql.query(toy.open().store, query))) > 1
    assert toy.poc("sql", query).table().n.tolist() == list(range(5000))


@pytest.mark.parametrize(
    "query",
    [
        "copy (select 1) to '{table}'",
        "copy (pivot (select 1 as a, 2 as b) on a using sum(b)) to '{table}'",
        "explain analyze copy (select 1) to '{table}'",
        "select 1; copy (select 1) to '{table}'",
        "attach '{root}/new.db'",
        "drop view totals",
        "set enable_external_access = true",
        "from read_text('{root}/poc.toml')",
        "from glob('{root}/*')",
        "",
    ],
)
def test_nothing_is_written_and_no_other_file_is_read(toy, query):
    before = hashes(toy.build().path)
    table = next((toy.path / "store/tables/totals").iterdir())
    result = toy.poc("sql", query.format(table=table, root=toy.path))
    assert (result.status, result.out) == (2, "")
    assert hashes(toy.path) == before


def test_extensions_are_never_fetched(toy):
    settings = toy.poc("sql", "select name, value from duckdb_settings()").table().set_index("name").value
    off = ["autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access"]
    assert set(settings[off]) == {"false"}


def test_a_mistake_gets_a_plain_message(toy):
    result = toy.poc("sql", "select * from total")
    assert result.status == 2
    assert 'Did you mean "totals"' in result.err


def test_a_table_that_was_cut_short_is_named_and_the_others_can_still_be_read(toy):
    table = next((toy.build().path / "store/tables/totals").iterdir())
    table.write_bytes(table.read_bytes()[:-20])
    result = toy.poc("sql", "from totals")
    assert result.status == 1
    assert table.name in result.err
    assert toy.poc("sql", "from rates").status == 0


@pytest.mark.parametrize(
    "query",
    [
        "show tables",
        "describe",
        "select table_name from information_schema.tables where table_name != 'rates'",
        "select view_name from duckdb_views() where not internal",
        "select name from sqlite_master",
        "select 'tot' || 'als' as name, sum(mwh) from query_table('tot' || 'als') having sum(mwh) = 35",
        """select 'x' as name from rates union select 'tot' || 'als' from "TOTALS" """,
    ],
)
def test_a_query_reaches_a_table_however_it_names_it(toy, query):
    assert "totals" in toy.build().poc("sql", query).out
