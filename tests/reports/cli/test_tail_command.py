import json

import pytest
from scipy import stats

COMMAND = "tail regression-sign -T 40 --jobs 1 --precision 0.5"


def test_json_has_a_point_for_each_delta(cli):
    printed = cli(f"{COMMAND} --delta 0.1 0.8 --json --confidence 0.999", status=0).out
    points = json.loads(printed)["tail"]
    assert [(point["T"], point["delta"]) for point in points] == [(40, 0.1), (40, 0.8)]
    for point in points:
        assert point["low"] < stats.beta.sf(point["delta"] / 2, 2, 39) < point["high"] < 1
        assert point["low"] < point["probability"] < point["high"]


@pytest.mark.slow
def test_the_text_marks_what_is_approximate(cli):
    lines = cli(f"{COMMAND} --delta 0.1 --delta 0.8 --delta 2", status=0).out.splitlines()
    plain, cloned, impossible = lines[4:7]
    assert "plain trials" in plain
    assert "cloning" in cloned
    assert "exact" in impossible
    assert ["*" in line for line in lines[4:7]] == [False, True, False]
