import csv
import io

import pytest

from acdstream.connectors.alert_files import json_line, read_alerts, write_csv
from acdstream.errors import InputError
from tests.made_up import START, an_alert


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_come_back_exactly_and_the_last_record_counts(tmp_path, encoding):
    first, ended = an_alert(), an_alert(end=START + 7)
    earlier = an_alert(id="a0", time=START - 1, symbol="株\n")
    path = tmp_path / "alerts.jsonl"
    path.write_text("\n".join(map(json_line, [first, earlier, ended])), encoding=encoding)
    assert read_alerts(path) == [earlier, ended]


@pytest.mark.parametrize("line", ["{", "[]", '{"id": "x"}', "3"])
def test_a_bad_line_is_named(tmp_path, line):
    path = tmp_path / "alerts.jsonl"
    path.write_text(json_line(an_alert()) + line)
    with pytest.raises(InputError, match="line 2: not an alert"):
        read_alerts(path)


def test_csv_holds_no_formula():
    file = io.StringIO()
    write_csv([an_alert(symbol="=1+1", message=" @SUM(A1)", statistic=-2.5)], file)
    (row,) = csv.DictReader(io.StringIO(file.getvalue()))
    assert (row["symbol"], row["message"], row["statistic"]) == ("'=1+1", "' @SUM(A1)", "-2.5")
