import json

import pytest

from shopmend import read_shop


@pytest.mark.parametrize(("zone", "is_noted"), [({}, True), ({"time_zone": "UTC"}, False)])
def test_shifts_with_no_time_zone_get_a_note(tmp_path, caplog, zone, is_noted):
    calendar = {"start": "2027-02-01T06:00", "shifts": [{"days": ["mon"], "start": "06:00", "end": "14:00"}]} | zone
    jobs = [{"id": "J", "operations": [{"id": "1", "options": [{"machine": "Saw", "duration": 5}]}]}]
    document = {"format": "shopmend.shop/1", "calendar": calendar, "machines": [{"id": "Saw"}], "jobs": jobs}
    (tmp_path / "shop.json").write_text(json.dumps(document))
    assert read_shop(tmp_path / "shop.json").calendar.time_zone == "UTC"
    assert ("taken as UTC" in caplog.text) == is_noted
