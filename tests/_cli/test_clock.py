"""Columns of clock times and dates."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import assert_close

pytestmark = pytest.mark.usefixtures("quick_compile")


def logged(form, start, separator=","):
    times = [start + datetime.timedelta(minutes=20 * n) for n in range(-1, 4)]
    return f"time{separator}c\n" + "\n".join(
        f"{time:{form}}{separator}{time.minute}" for time in times
    )


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%H:%M:%S",
        "%I:%M %p",
    ],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_clock_times_across_midnight(run, form, separator):
    if separator == " " and "%b" in form:
        separator = "\t"
    text = logged(form, datetime.datetime(2024, 7, 19, 23, 30), separator)
    got = run("breakthrough", text, "--x", "1", "--start", "2024-07-19 23:30:00")
    assert_close(got["t"], 1200 * np.arange(-1, 4))


def test_a_date_in_its_own_column(run):
    text = "Date,Time,c\n2024-07-19,23:59:00,1\n2024-07-22,00:01:00,2"
    got = run("breakthrough", text, "--x", "1", "--start", "2024-07-19 23:30")
    assert_array_equal(got["t"], [29 * 60, 2 * 86400 + 31 * 60])


def test_a_day_and_month_that_could_be_swapped(run):
    text = logged("%d/%m/%Y %H:%M", datetime.datetime(2024, 7, 8, 23, 30))
    options = "--x", "1", "--start", "2024-07-08 23:30"
    assert "--day-first or --month-first" in run("breakthrough", text, *options)
    assert_close(run("breakthrough", text, *options, "--day-first")["t"], 1200 * np.arange(-1, 4))
    within_a_day = logged("%d/%m/%Y %H:%M", datetime.datetime(2024, 7, 8, 11))
    assert run("breakthrough", within_a_day, "--x", "1", "--start", "11:00")["t"][-1] == 3600
    assert "--start" in run("breakthrough", text, "--x", "1")
    assert "line 7, column 1 (time): 'noon'" in run("breakthrough", text + "\nnoon,1", *options)


@pytest.mark.parametrize("name", ["Date-Time (EDT)", "Zeitstempel"])
def test_a_column_of_clock_times_is_the_time(run, name):
    text = f"#,{name},EC,Temperature\n1,07/19/2024 23:51,11,20.1\n2,07/19/2024 23:52,14,20.2"
    got = run("breakthrough", text, "--x", "1", "--c-column", "EC", "--start", "2024-07-19 23:50")
    assert_array_equal(got["t"], [60, 120])
