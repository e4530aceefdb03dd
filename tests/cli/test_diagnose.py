import json

import numpy as np
import pytest

from acdstream.estimation.simulation import simulate


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "durations.csv"
    durations = simulate(1500, params=(0.1, 0.15, 0.75, 0.7), dist="weibull", seed=0)
    np.savetxt(path, durations, header="duration", comments="")
    return path


def test_it_says_what_fits_and_what_does_not(command, file):
    status, out, _ = command("diagnose", file, "--durations", "--bootstrap", 19)
    assert status == 0
    assert "Clustering: fits" in out
    assert "Out of sample: doubtful" in out
    assert "over 19 bootstrap samples" in " ".join(out.split())
    assert "Distribution: does not fit" in out
    assert "do not follow the exponential distribution" in out


def test_json_with_the_distance_estimators(command, file):
    flags = "--durations --dist weibull --bootstrap 0 --holdout 0 --test h-gamma --minimum-distance"
    status, out, _ = command("diagnose", file, *flags.split(), "--json")
    found = json.loads(out)
    distribution = found["findings"][-1]
    assert (status, distribution["topic"], distribution["verdict"]) == (0, "distribution", "fits")
    assert [each["name"] for each in distribution["tests"] if each["decides"]] == [
        "H-test, gamma kernel"
    ]
    shapes = [each["params"]["gamma"] for each in found["minimum_distance"]]
    assert shapes == pytest.approx([0.7, 0.7], abs=0.1)


def test_ticks_stamped_in_whole_seconds(command, shared_data):
    ticks = shared_data / "ticks" / "ibm_1990.csv.gz"
    status, out, _ = command("diagnose", ticks, "--calendar", "XNYS", "--bootstrap", 0, "--json")
    messages = {each["topic"]: each["message"] for each in json.loads(out)["findings"]}
    assert status == 0
    assert "time of day" in messages
    assert "rounded" in messages["distribution"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--trim 0.1", "a low and a high"),
        ("--trim 0.5,0.5", "leave a tenth"),
        ("--bootstrap 3", "at least 19"),
        ("--minimum-distance", "no shape"),
    ],
)
def test_bad_flags(command, file, flags, cause):
    status, _, error = command("diagnose", file, "--durations", *flags.split())
    assert status == 2
    assert cause in error
