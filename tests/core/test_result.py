import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from hindvol import InputError
from hindvol._core.conventions import parse_tenor, tenor_label
from hindvol._core.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Example(Result):
    @property
    def title(self):
        return "<b>example</b>"

    def summary(self):
        index = pd.Index([1 / 12, 1.0], name="maturity")
        return pd.DataFrame(
            {"value": [0.1 + 0.2, np.nan], "day": pd.Timestamp("2020-01-02")}, index
        )


def test_json_keeps_full_precision_and_has_no_nan():
    rows = json.loads(json.dumps(Example().to_dict(), allow_nan=False))["summary"]
    assert rows == [
        {"maturity": 1 / 12, "value": 0.1 + 0.2, "day": "2020-01-02"},
        {"maturity": 1.0, "value": None, "day": "2020-01-02"},
    ]


def test_display_spells_tenors_and_escapes_text():
    result = Example(warnings=("<script>",))
    assert "1m" in repr(result)
    assert "<script>" not in result._repr_html_()
    assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize("label", ["9d", "30d", "366d", "1m", "18m", "5y"])
def test_tenors_round_trip(label):
    assert tenor_label(parse_tenor(label)) == label


@pytest.mark.parametrize("tenor", ["", "soon", "0d", -1.0, float("nan")])
def test_bad_tenor_is_refused(tenor):
    with pytest.raises(InputError, match="not a maturity"):
        parse_tenor(tenor)
