import pandas as pd

from hindvol._core.memo import remembered
from hindvol._core.remarks import setting, spelled_with


def test_equal_tables_share_one_call_and_no_memory():
    calls = []

    @remembered
    def doubled(frame):
        calls.append(frame)
        return 2 * frame

    frame = pd.DataFrame({"a": [1.0, 2.0]})
    first = doubled(frame)
    first.iloc[0, 0] = -1.0
    assert doubled(frame.copy())["a"].tolist() == [2.0, 4.0]
    assert len(calls) == 1
    frame.iloc[0, 0] = 5.0
    assert doubled(frame)["a"].tolist() == [10.0, 4.0]
    assert doubled(frame.set_axis([7, 8])).index.tolist() == [7, 8]


def test_an_answer_is_not_kept_across_spellings():
    named = remembered(setting)
    assert named("lag") == "lag"
    with spelled_with(lambda keyword, value: f"--{keyword}"):
        assert named("lag") == "--lag"
