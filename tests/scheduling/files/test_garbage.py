import gc

import pytest

import shopmend


@pytest.mark.parametrize("enabled", [True, False])
def test_reading_leaves_the_collector_as_it_was_also_after_a_refusal(tmp_path, request, enabled):
    request.addfinalizer(gc.enable)
    (gc.enable if enabled else gc.disable)()
    (path := tmp_path / "shop.csv").write_text("job,machine,duration\nA,Saw,5\n")
    shopmend.read_shop(path)
    assert gc.isenabled() == enabled
    path.write_text("job,machine,duration\nA,Saw,soon\n")
    with pytest.raises(shopmend.InputError):
        shopmend.read_shop(path)
    assert gc.isenabled() == enabled
