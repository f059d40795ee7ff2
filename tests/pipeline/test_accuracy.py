"""The engine against measurements, with no tuning."""

import pytest

import covengine
from benchmarks.accuracy import map_errors_db, point_errors_db, score
from benchmarks.drive_tests import recife, scar_hill


def test_score_of_known_errors():
    assert score([-1, 7]) == pytest.approx((2, 3, 4, 5))


def test_scar_hill_with_defaults_is_within_8_db(real_data):
    found = score(point_errors_db(scar_hill(real_data)))
    assert found.points == 176
    assert found.rms_db <= 8


def test_scar_hill_map_with_defaults_is_within_8_db(real_data, tmp_path):
    assert score(map_errors_db(scar_hill(real_data), tmp_path / "out")).rms_db <= 8


def test_the_benchmark_scores_what_link_reports(real_data, tmp_path):
    test = recife(real_data, tmp_path)
    errors_db = point_errors_db(test)
    for index, point in test.points.groupby("cell_id").sample(1, random_state=1).iterrows():
        report = covengine.link(test.project(), point.cell_id, point.lat, point.lon)
        loss_db = report["eirp_dbm"] - report["signal_level_dbm"]
        assert errors_db[index] == pytest.approx(loss_db - point.loss_db, abs=0.01)
