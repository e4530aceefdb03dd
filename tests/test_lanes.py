"""Each operation on lanes against numpy's, compiled and with the compiler off."""

import math
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError

from acdstream import lanes as op
from acdstream.compiled import kernel
from acdstream.layouts import layout

RECORD = layout(before=float, a=(float, 5), b=(float, 5), out=(float, 5), time=int, price=float)
PLACES = (4, 4, 0, 2, 1)


class Pair(NamedTuple):
    time: int
    price: float


@kernel
def calculate(records, found):
    for i in range(len(records)):
        record = records[i]
        a, b = op.lanes(record.a), op.lanes(record.b)
        mixed = (op.take(a, PLACES) * 2 - b) / (1 + op.sqrt(op.maximum(0.0, a)))
        op.store(record.out, op.minimum(mixed, op.lanes((9.0, 0.0, 9.0, 1.0, 9.0))))
        found[i, 0], found[i, 1], found[i, 2] = op.highest(b), op.count(a < b), a[3]
        op.overwrite_if(record.before > 0, record, Pair(i, 0.5))


def test_every_lane_gets_exactly_what_numpy_gives():
    random, records, found = np.random.default_rng(0), np.zeros(200, RECORD), np.zeros((200, 3))
    for name in ("before", "a", "b"):
        records[name] = random.normal(size=records[name].shape)
    records["a"][7, 3], records["time"], records["price"] = math.nan, -1, -1.0
    a, b, chosen = records["a"].copy(), records["b"].copy(), records["before"] > 0

    calculate(records, found)

    mixed = (a[:, PLACES] * 2 - b) / (1 + np.sqrt(np.fmax(a, 0)))
    np.testing.assert_array_equal(records["out"], np.minimum(mixed, [9, 0, 9, 1, 9]))
    np.testing.assert_array_equal(found, np.c_[b.max(axis=1), (a < b).sum(axis=1), a[:, 3]])
    np.testing.assert_array_equal(records["time"], np.where(chosen, np.arange(200), -1))
    np.testing.assert_array_equal(records["price"], np.where(chosen, 0.5, -1))
    np.testing.assert_array_equal(records["b"], b)


def test_the_same_holds_with_the_compiler_off():
    script = "from tests.test_lanes import *; test_every_lane_gets_exactly_what_numpy_gives()"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


@kernel
def store_too_few(records):
    op.store(records[0].out, op.lanes((1.0, 2.0)))


@kernel
def overwrite_fields_that_lie_apart(records):
    op.overwrite_if(True, records[0], Pair(1, 0.5))


@pytest.mark.parametrize("mistake", [store_too_few, overwrite_fields_that_lie_apart])
def test_a_write_that_does_not_fit_its_record_does_not_compile(mistake):
    with pytest.raises(TypingError):
        mistake(np.zeros(1, layout(time=int, out=(float, 5), price=float)))
