from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from dhc_daemon.model.base.errors import InputError
from tests.support.load_files import (
    AUTUMN,
    HEADER,
    MAY,
    PLANT,
    SPRING,
    assert_clean,
    cooling,
    heat,
    instants,
    table,
    wall,
    with_cell,
)
from tests.support.plants import boiler, plant_of


def serial(time):
    return (time.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def pattern(text):
    return lambda time: time.strftime(text)


STAMPS = {
    **{
        text: pattern(text)
        for text in [
            *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M:%S %z", "%Y-%m-%dT%H"),
            *("%Y/%-m/%-d %-H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y %H:%M", "%d-%m-%Y %H.%M"),
            *("%-m/%-d/%Y %-I:%M %p", "%-m/%-d/%y %-I:%M:%S\u202f%p", "%-m/%-d/%y %-H:%M", "%d-%b-%y %H:%M:%S"),
            *('"%a, %d %B %Y %H:%M %Z"', '"%b %d, %Y %I %p"', "%Y年%-m月%-d日 %-H時", "%Y/%m/%d(月) %H:%M"),
            *("%a %b %d %H:%M:%S %Z %Y", "%d%b%Y:%H:%M:%S", "%Y-%m-%d %H:%M:%S %z %Z", "%d.%m.%Y - %H:%M"),
            *("%a %b %d %Y %H:%M:%S GMT%z (Central European Summer Time)", "%Y-%m-%d %H:%M (%Z)"),
            *("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
        ]
    },
    "ISO": datetime.isoformat,
    "Haystack": lambda time: f"{time.isoformat()} Berlin",
    "Z": lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    "another offset": lambda time: time.astimezone(timezone(timedelta(hours=5.5))).isoformat(),
    "midnight without a clock": lambda time: wall(time).removesuffix(" 00:00"),
    "a spreadsheet's drift": lambda time: f"{time - timedelta(milliseconds=5):%Y-%m-%d %H:%M:%S.%f}",
    "serial": lambda time: str(serial(time)),
    "rounded serial": lambda time: f"{serial(time):.3f}",
    "serial with a comma": lambda time: f'"{serial(time):.5f}"'.replace(".", ","),
    "epoch seconds": lambda time: f"{time.timestamp():.0f}",
    "epoch milliseconds": lambda time: f"{time.timestamp() * 1000:.0f}",
}


@pytest.mark.parametrize("name", STAMPS)
def test_time_forms(read, name):
    assert_clean(read(table(stamp=STAMPS[name], count=48)), count=48)


SPLIT = {
    "Date,Time": pattern("%d.%m.%Y,%H:%M"),
    "date,hour": pattern("%Y-%m-%d,%-H"),
    "Hour,Date": lambda t: f"{t.hour + 1},{t:%m/%d/%Y}",
    "日付,時刻": lambda t: f"{t:%Y/%m/%d},{t.hour + 1}:00",
    "Datum,Uhrzeit": lambda t: f"{t:%d.%m.%Y},{t:%H:00}-{t.hour + 1:02}:00",
    "day,time": lambda t: f"{t - timedelta(hours=9):%Y-%m-%d,%H:%M}-07:00",
    "Date,Hours": lambda t: f"{t:%d-%m-%Y},{t.hour:02} - {(t.hour + 1) % 24:02}",
    "Date,Band": lambda t: f"{t:%d-%m-%Y},{t:%H:00} to {t.hour + 1:02}:00",
    "Date,Hour": lambda t: f"{t.date()},HE{t.hour + 1:02}",
    "Period": lambda t: f"{wall(t)}-{t.hour + 1:02}:00",
    "Interval": lambda t: f"{t.isoformat()}/{(t + timedelta(hours=1)).isoformat()}",
    "Zeit": pattern("%Y-%m-%d %H:59"),
    "Datum,von,bis": lambda t: f"{t:%d.%m.%Y},{t:%H:00},{(t.hour + 1) % 24:02}:00",
    "date,Hour Ending": lambda t: f"{t:%Y-%m-%d} 00:00:00,{t.hour + 1:02}:00",
    "DATE,TIME": lambda t: f"{int(serial(t))},{t.hour / 24}",
    "date, time": lambda t: f"{'' if t.hour else t.date()},{t:%I:%M %p}",
    "year,month,day,hour": pattern("%Y,%-m,%-d,%-H"),
    "date,hour,minute": pattern("%Y%m%d,%-H,0"),
    "end,start": lambda t: f"{wall(t + timedelta(hours=1))},{wall(t)}",
    "issued_at,valid": lambda t: f"2016-05-22 18:00,{wall(t)}",
    "time_local,time_utc": lambda t: f"{wall(t)},{wall(t.astimezone(UTC))}",
    "Time (UTC+1)": lambda t: wall(t - timedelta(hours=1)),
    "Zeit (MEZ)": wall,
    "time": lambda t: f"{t:%Y-%m-%d} {t.hour + 1}:00",
    "Interval end": lambda t: wall(t + timedelta(hours=1)),
    "timestamp": pattern("%Y-%m-%d %H:59:59"),
}


@pytest.mark.parametrize("header", SPLIT)
def test_columns_of_times(read, header):
    assert_clean(read(table(f"{header},cooling_kw,hot_water_kw", stamp=SPLIT[header], count=48)), count=48)


@pytest.mark.parametrize(("start", "count"), [(MAY, 48), (SPRING, 23), (AUTUMN, 25), (AUTUMN, 49)])
@pytest.mark.parametrize(("per_hour", "first"), [(2, 1), (2, 0), (4, 1), (4, 0), (12, 1)])
def test_numbered_steps_of_the_day(read, start, count, per_hour, first):
    lines, numbers = ["Settlement Date,Settlement Period,cooling_kw,hot_water_kw"], {}
    for n, time in enumerate(instants(start, count * per_hour, 60 // per_hour)):
        numbers[time.date()] = numbers.get(time.date(), first - 1) + 1
        lines.append(f"{time.date()},{numbers[time.date()]},{cooling(n // per_hour)},{heat(n // per_hour)}")
    assert_clean(read(lines), start, count)


def test_numbered_steps_as_a_spreadsheet_saves_them(read):
    lines = [f"2016-05-23,{n + 1}.0,{cooling(n // 2)},{heat(n // 2)}" for n in range(48)]
    assert_clean(read(["date,slot,cooling_kw,hot_water_kw", *lines, "Total,1176,1,2"]))
    read.refuses(["date,slot,cooling_kw,hot_water_kw", *lines, "2016-05-23,49,1,2"], "line 50", "no such hour")


@pytest.mark.parametrize("minutes", [10, 15, 30])
@pytest.mark.parametrize(
    "clock",
    [
        lambda t: f"{t.hour + t.minute / 60:.2f}",
        lambda t: f'"{t.hour + t.minute / 60:g}"'.replace(".", ","),
        lambda t: f"{t:%H.%M}",
        lambda t: f"{t.hour + t.minute / 100:g}",
        lambda t: f"{t:%H%M}",
        lambda t: f"{t.hour * 100 + t.minute}",
    ],
)
def test_decimals_of_an_hour_are_told_from_minutes(read, minutes, clock):
    times = instants(count=24 * 60 // minutes, minutes=minutes)
    lines = [f"{t.date()},{clock(t)},{cooling(t.hour)},{heat(t.hour)}" for t in times]
    assert_clean(read(["date,hour,cooling_kw,hot_water_kw", *lines]))


def test_decimals_of_an_hour_after_the_date(read):
    times = instants(count=48, minutes=30)
    lines = [f"{t.date()} {t.hour + t.minute / 60:.2f},{cooling(t.hour)},{heat(t.hour)}" for t in times]
    assert_clean(read([HEADER, *lines]))


@pytest.mark.parametrize("first", [0, 1])
def test_an_hour_and_the_number_of_its_quarter(read, first):
    header, times = "DeliveryDate,DeliveryHour,DeliveryInterval,cooling_kw,hot_water_kw", instants(AUTUMN, 100, 15)
    lines = [f"{t.date()},{t.hour + first},{n % 4 + 1},{cooling(n // 4)},{heat(n // 4)}" for n, t in enumerate(times)]
    assert_clean(read([header, *lines]), AUTUMN, 25)
    read.refuses([header, *lines[40:60]], "from 0 or from 1")


@pytest.mark.parametrize(("zone", "word"), [("Asia/Singapore", "SGT"), ("Asia/Dubai", "GST"), ("Asia/Dhaka", "BST")])
def test_an_abbreviation_that_the_zone_database_lacks(read, zone, word):
    plant = plant_of(boiler(), timezone=zone)
    for lines in (["time,steam_kw", f"23-May-16 12:00 AM {word},400"], [f"Time ({word}),steam_kw", "2016-05-23,400"]):
        assert read(lines, plant).loads.start == datetime(2016, 5, 23, tzinfo=plant.zone)
    read.refuses(table(stamp=lambda time: f"{wall(time)} {word}"), "unknown in Europe/Berlin")


def test_times_on_another_clock(read):
    in_utc = table(stamp=lambda time: wall(time.astimezone(UTC)))
    assert_clean(read(in_utc, timezone="UTC"))
    assert_clean(read(table(stamp=datetime.isoformat), timezone="Asia/Tokyo"))
    assert [finding.code for finding in read("All times in UTC\n" + in_utc).findings] == ["time_zone"]
    read.refuses(table("time (EST),cooling_kw,hot_water_kw"), "line 1", "EST", "--timezone")


def test_day_or_month_first(read):
    fifth_of_june = MAY + timedelta(days=13)
    text = table(stamp=pattern("%d/%m/%Y %H:%M"), start=fifth_of_june)
    read.refuses(text, "line 2", "5 June 2016 or 6 May 2016", "--date-order dmy or mdy")
    assert_clean(read(text, date_order="dmy"), fifth_of_june)
    assert read(text, date_order="mdy").whole_days[0] == date(2016, 5, 6)
    assert_clean(read(text.replace("/", ".")), fifth_of_june)
    assert_clean(read(table(stamp=pattern("%d/%m/%Y %H:%M"), start=fifth_of_june, count=200)), fifth_of_june, 200)


def test_a_two_digit_year_comes_last_unless_the_days_say_otherwise(read):
    assert_clean(read(table(stamp=pattern("%d/%m/%y %H:%M"))), warnings=["date_order"])
    assert_clean(read(table(stamp=pattern("%d/%m/%y %H:%M"), count=48)), count=48)
    assert_clean(read(table(stamp=pattern("%y/%m/%d %H:%M"), count=48)), count=48)
    assert_clean(read(table(stamp=pattern("%y/%m/%d %H:%M")), date_order="ymd"))


@pytest.mark.parametrize(
    "cell",
    [
        "2016-02-30 03:00",
        "2016-05-23 27:00",
        "2016-05-23 03:61",
        "0216-05-23 03:00",
        "2016-05-23 03:00 XYZ",
        "3 pm",
        "5",
    ],
)
def test_a_bad_time_is_refused_with_its_line(read, cell):
    read.refuses(with_cell(5, 0, cell), "line 5", repr(cell))


def test_times_that_leave_the_hour_open_are_refused(read):
    split = "date,hour,cooling_kw,hot_water_kw"
    read.refuses([split, *(f"2016-05-23,{hour},1,1" for hour in range(25))], "line 26", "--time-label")
    read.refuses([split, *(f"2016-05-23,{hour},1,1" for hour in range(8, 18))], "from 0 or from 1", "--time-label")
    read.refuses(table(stamp=pattern("%Y-%m-%d")), "no hours")
    read.refuses(table(stamp=pattern("%H:%M")), "line 2", "no valid date")
    read.refuses(table("a,b,cooling_kw,hot_water_kw", stamp=lambda t: f"{wall(t)},{wall(t)}"), "--column time=a")


def test_days_that_are_one_step_late_name_the_flag(read):
    text = table(stamp=lambda time: wall(time + timedelta(hours=1)))
    with pytest.raises(InputError, match="--time-label end"):
        read(text).day(PLANT, date(2016, 5, 23))
    assert_clean(read(text, time_label="end"))


def test_a_last_hour_called_0_00_of_the_same_date(read):
    text = table(stamp=lambda time: f"{time.date()} {(time.hour + 1) % 24}:00", count=48)
    assert [warning.code for warning in read(text).warnings()] == ["time_label"]
    assert_clean(read(text, time_label="end"), count=48)


@pytest.mark.parametrize("minutes", [1, 5, 6, 10, 12, 15, 20, 30])
@pytest.mark.parametrize("ends", [False, True])
def test_short_steps_are_averaged(read, minutes, ends):
    per_hour, lines = 60 // minutes, [HEADER]
    for n, time in enumerate(instants(count=24 * per_hour, minutes=minutes)):
        hour, swing = n // per_hour, n % per_hour - (per_hour - 1) / 2
        clock = "{}:{:02}".format(*divmod((n + ends) * minutes, 60))
        lines.append(f"{time.date()} {clock},{cooling(hour) + swing},{heat(hour) - swing}")
    assert_clean(read(lines))


def hours(read, steps, unit="kw"):
    file = read([f"time,cooling_{unit},hot_water_kw", *(f"2016-05-23 {time},{kw},900" for time, kw in steps.items())])
    return file.loads.columns["cooling_kw"].tolist(), [warning.code for warning in file.warnings()]


def test_uneven_steps(read):
    quarters = {"3:00": 4000, "3:15": 8000, "3:30": 8000, "3:45": 4000}
    assert hours(read, quarters) == ([6000], [])
    hourly = {f"{hour}:00": 5000 for hour in range(7)}
    assert hours(read, hourly | quarters) == ([5000] * 3 + [6000] + [5000] * 3, [])
    assert hours(read, {"0:00": 4000, "0:45": 8000, "1:30": 2000, "2:15": 6000}) == ([5000, 5000, 5000], [])
    assert hours(read, {"3:00": 4000, "3:15": 8000, "3:45": 3000}) == ([5000], ["incomplete_hour"])
    assert hours(read, quarters | {"4:00": 9000}) == ([6000], [])
    with pytest.raises(InputError, match="the step changes here"):
        hours(read, hourly | quarters, "kwh")


def test_steps_that_do_not_fit_the_hours_are_refused(read):
    read.refuses(table(stamp=pattern("%Y-%m-%d %H:30")), "line 2", "--timezone")
    read.refuses([HEADER, *(f"{wall(time)},1,1" for time in instants(minutes=100))], "100 minutes apart")


def test_hours_are_those_of_the_plant(read):
    india = plant_of(boiler(), timezone="Asia/Kolkata")
    file = read(["time,steam_kw", "2016-05-22T18:30Z,400", "2016-05-22T19:00Z,600"], india)
    assert file.loads.values_at(datetime(2016, 5, 23, tzinfo=india.zone)) == {"steam_kw": 500}


def test_a_shuffled_midnight_closes_no_other_day(read):
    for stamp in (lambda t: f"{t.date()} {t.hour + 1}:00", lambda t: wall(t + timedelta(hours=1))):
        header, *lines = table(stamp=stamp, count=48).splitlines()
        shuffled = [lines[46], lines[23], *(lines[n * 25 % 48] for n in range(48))]
        assert_clean(read([header, *shuffled], time_label="end"), count=48)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_midnight_with_the_date_of_the_day_that_it_ends(read, direction):
    header, *lines = table(stamp=lambda t: f"{t.date()} {(t.hour + 1) % 24}:00", count=48).splitlines()
    assert_clean(read([header, *lines[::direction]], time_label="end"), count=48)


def test_a_price_on_one_row_of_each_hour(read):
    lines = [f"{wall(t)},20000,9000,{'' if t.minute else t.hour}" for t in instants(count=96, minutes=15)]
    prices = read([f"{HEADER},electricity_price", *lines]).loads.columns["electricity_price"]
    assert prices.tolist() == list(range(24))


@pytest.mark.parametrize("sep", [",", "\t"])
def test_a_header_with_no_cell_above_the_times(read, sep):
    assert_clean(read(table(f"cooling_kw{sep}hot_water_kw", sep=sep)))
