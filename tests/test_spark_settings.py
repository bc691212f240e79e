"""A small instance gets a session tuned for it. A cluster's settings must give the same bytes."""

import pytest

import cdm_engine
from cdm_engine.pipeline import spark as backend
from cdm_engine.pipeline.sandbox import RefusedError
from cdm_engine.pipeline.spark_sandbox import harmless
from cdm_engine.pipeline.to_spark import SPARK_SETTINGS
from tests.support import on_both, write_study

USUAL = {
    "spark.sql.shuffle.partitions": "3",
    "spark.sql.adaptive.enabled": "true",
    "spark.sql.codegen.wholeStage": "true",
    "spark.sql.codegen.factoryMode": "FALLBACK",
    "spark.sql.join.preferSortMergeJoin": "true",
}


@pytest.mark.parametrize(
    "name, size, is_small",
    [("A.csv", 19_000_000, True), ("A.csv", 21_000_000, False), ("A.parquet", 3_000_000, False)],
)
def test_what_is_small(tmp_path, name, size, is_small):
    with (tmp_path / name).open("wb") as stream:
        stream.truncate(size)
    assert backend.small(tmp_path) == is_small


def test_a_folder_of_parts_counts_whole(tmp_path):
    (tmp_path / "EVENTS").mkdir()
    with (tmp_path / "EVENTS" / "part.parquet").open("wb") as stream:
        stream.truncate(3_000_000)
    assert not backend.small(tmp_path)


@pytest.mark.parametrize("call", ["other.f(a)", "other.upper(a)", "x.other.`f`(a)", "other.f(a).b"])
def test_verify_takes_a_structs_field_but_no_function_of_another_schema(call):
    statement = "CREATE TABLE x USING parquet AS SELECT {} FROM t"
    assert harmless(statement.format("MAX(a).b")) == statement.format("MAX(a).b")
    with pytest.raises(RefusedError):
        harmless(statement.format(call))


@pytest.mark.spark
@pytest.mark.filterwarnings("ignore:PySpark does not yet fully")
def test_a_clusters_settings_and_a_python_without_arrow(spark, tmp_path, monkeypatch):
    for key, value in USUAL.items():
        monkeypatch.setitem(SPARK_SETTINGS, key, value)
    monkeypatch.setattr(backend, "find_spec", lambda _: None)
    cdm_engine.simulate(tmp_path / "instance", 300)
    study = write_study(tmp_path, "concept,vocabulary,code,match\nX,ICD10,E,prefix\n")
    on_both(cdm_engine.run, tmp_path, spark, study, tmp_path / "instance")
