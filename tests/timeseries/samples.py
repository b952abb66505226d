"""Small look-alikes of the files that users download, and a way to read one.

Each holds the same made-up signal, stamped by its format's own rule, around the autumn clock
change. A reader that is an hour out therefore gets other numbers.
"""

import json
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd

from cies_mosaik.scenario.loading import read_scenario
from tests.support import write_scenario

BERLIN = "Europe/Berlin"
LOAD, PRICE, AIR = "demand.electricity.base_kw", "tariff.grid_buy", "buildings.b.outdoor_c"
PV, REGION = "pv.power_kw", "peak_incentive.regional_load"
HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)
_TABLES = {
    AIR: {
        "buildings.b": {"resistance_k_per_kw": 1, "capacity_kwh_per_k": 1}
        | {"initial_c": 20, "min_c": 19, "max_c": 22}
    },
    REGION: {"peak_incentive.scale": 1},
    PRICE: {"tariff.feed_in": -1},
}


def load(folder, series, key=LOAD, start="2024-10-26", days=3, zone=BERLIN, **overrides):
    time = {"start": start, "days": days, "timezone": zone}
    settings = {"time": time, **_TABLES.get(key, {}), key: series, **overrides}
    return read_scenario(write_scenario(folder, settings))


def read(folder, content, key=LOAD, run=None, **keys):
    (folder / "s").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(folder, {"file": "s", **keys}, key, **(run or {})).series[key]


def signal(time):
    """From 10.25 to 40.25, constant within each hour of real time."""
    return int(time.timestamp() // 3600) * 7 % 31 + 10.25


def starts(zone, freq="h", first="2024-10-25", last="2024-10-30"):
    return pd.date_range(first, last, freq=freq, tz=zone, inclusive="left")


def expected(first="2024-10-26", last="2024-10-29", zone=BERLIN):
    return np.array([signal(time) for time in starts(zone, "h", first, last)])


def lines(*rows):
    return "\n".join(rows) + "\n"


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def entsoe_prices(first="2024-10-25", last="2024-10-30"):
    """The old site: every hour of the wall clock, the skipped one empty."""
    rows = []
    for wall in starts(None, "h", first, last):
        real = {wall.tz_localize(BERLIN, summer, "NaT") for summer in (True, False)}
        span = f"{wall:%d.%m.%Y %H:%M} - {wall + HOUR:%d.%m.%Y %H:%M}"
        rows += [f'"{span}","{"" if t is pd.NaT else signal(t)}","EUR"' for t in sorted(real)]
    return lines('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|AT"', *rows)


def entsoe_load(first="2024-10-25", last="2024-10-30"):
    """The new site: Finland's clock, named only near its change; hours, then quarter-hours."""

    def stamp(time):
        is_near = (time - HOUR).utcoffset() != (time + HOUR).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time.tzname()})" if is_near else "")

    edges = pd.date_range(first, last, freq="15min", tz="Europe/Helsinki")
    edges = edges[(edges.minute == 0) | (edges > edges[0] + 36 * HOUR)]
    header = "MTU (EET/EEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
    spans = pairwise(edges)
    return lines(header, *(f"{stamp(a)} - {stamp(b)},BZN|FI,{signal(a)},n/e" for a, b in spans))


def smard_prices(first="2024-10-25", last="2024-10-30"):
    areas = (f"{area} [€/MWh] Originalauflösungen" for area in ("Deutschland/Luxemburg", "Polen"))
    rows = (
        f"{t:%d.%m.%Y %H:%M};{t + HOUR:%d.%m.%Y %H:%M};{german(signal(t))};1,5"
        for t in starts(BERLIN, "h", first, last)
    )
    return lines("\ufeffDatum von;Datum bis;" + ";".join(areas), *rows)


def smard_load():
    def stamp(time):
        return f"{time:%b} {time.day}, {time.year} {time.hour % 12 or 12}:{time:%M %p}"

    header = "Start date;End date;grid load [MWh] Original resolutions;Residual load [MWh]"
    times = starts(BERLIN, "15min")
    return lines(
        header, *(f"{stamp(t)};{stamp(t + QUARTER)};{signal(t) * 100:,.0f};1" for t in times)
    )


def pjm():
    def stamp(time):
        return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"

    header = "datetime_beginning_utc,datetime_beginning_ept,pnode_name,total_lmp_da,version_nbr"
    rows = (
        f"{stamp(t)},{stamp(t.tz_convert('America/New_York'))},{node},{signal(t) + extra},1"
        for t in starts("UTC")
        for node, extra in (("DOM", 5), ("PJM-RTO", 0))
    )
    return lines(header, *rows)


def sunshine(time):
    """Diffuse light only, from 10:00 to 13:00 UTC."""
    return 200 * (10 <= time.tz_convert("UTC").hour < 13)


def epw(times=None, comment="", zone_hours=1):
    header = [
        f"LOCATION,Madeup,-,DEU,TMYx,000000,52.4,13.1,{zone_hours},80",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
        *("HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,none", f"COMMENTS 2,{comment}"),
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    rows = (
        f"{1990 + t.month},{t.month},{t.day},{t.hour + 1},0,?9,{signal(t)},1,80,100000,9999,9999,"
        f"300,{sunshine(t)},0,{sunshine(t)},999900,999900,999900,9999,180,2.0" + ",9" * 13
        for t in (starts("Etc/GMT-1") if times is None else times)
    )
    return lines(*header, *rows)


def tmy3(times=None):
    header = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C)"
    rows = (
        f"{t:%m/%d}/1996,{t.hour + 1:02}:00,{sunshine(t)},0,{sunshine(t)},{signal(t)},2.0"
        for t in (starts("Etc/GMT-2") if times is None else times)
    )
    return lines('000000,"MADE UP",XX,2.0,52.4,13.1,80', header + ",Wspd (m/s)", *rows)


_PVGIS_SITE = ("Latitude (decimal degrees):\t52.400", "Longitude (decimal degrees):\t13.100")
_PVGIS_FOOT = ("", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS, 2001-2024")


def pvgis_tmy():
    months = ("month,year", *(f"{month},2011" for month in range(1, 13)))
    rows = (
        f"2011{t:%m%d:%H}00,{signal(t)},{sunshine(t)},0.0,{sunshine(t)},2.0" for t in starts("UTC")
    )
    header = "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"
    return lines(
        *_PVGIS_SITE, "Irradiance Time Offset (h): 0.17", *months, header, *rows, *_PVGIS_FOOT
    )


def pvgis_hourly():
    site = (*_PVGIS_SITE, "Elevation (m):\t80", "Radiation database:\tPVGIS-SARAH3", "", "")
    plant = ("Slope: 35 deg. ", "Azimuth: -10 deg. ", "time,P,G(i),T2m,WS10m,Int")
    rows = (f"{t:%Y%m%d:%H}11,{signal(t)},{sunshine(t)},{signal(t)},2.0,0.0" for t in starts("UTC"))
    return lines(*site, *plant, *rows, *_PVGIS_FOOT)


def pvgis_json():
    hours = [{"time": f"{t:%Y%m%d:%H}11", "T2m": signal(t), "Int": 0} for t in starts("UTC")]
    inputs = {"location": {"latitude": 52.4, "longitude": 13.1}}
    return json.dumps({"inputs": inputs, "outputs": {"hourly": hours}, "meta": {"inputs": {}}})


def dwd():
    notes = ("Koordinatensystem : Lambert", "Rechtswert : 4204500 Meter", "HH Stunde (MEZ) {1..24}")
    rows = (
        f"4204500 2847500 {t.month:2} {t.day:2} {t.hour + 1:2} {signal(t):6} 2.0 0 {sunshine(t):4}"
        for t in starts("Etc/GMT-1")
    )
    return lines(*notes, "", "     RW      HW MM DD HH     t  WG    B    D", "*** ", *rows)


def open_meteo():
    """Downloaded in summer, so two hours ahead of UTC to its end; daily values follow."""
    site = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
    header = "time,temperature_2m (°C),wind_speed_10m (km/h),shortwave_radiation (W/m²)"
    rows = (
        f"{t:%Y-%m-%dT%H:%M},{signal(t)},7.2,{sunshine(t - HOUR)},{sunshine(t - HOUR)}"
        for t in starts("Etc/GMT-2")
    )
    daily = ("", "time,temperature_2m_max (°C)", "2024-10-26,99", "2024-10-27,99")
    place = "52.4,13.1,80.0,7200,Europe/Berlin,GMT+2"
    return lines(site, place, "", header + ",diffuse_radiation (W/m²)", *rows, *daily)


def energyplus():
    """The meter is hourly, among rows for every quarter-hour."""
    rows = []
    for t in starts("Etc/GMT-1", "15min"):
        hour, minute = divmod(t.hour * 60 + t.minute + 15, 60)
        joules = "" if minute else signal(t) * 3.6e6
        rows.append(f" {t:%m/%d}  {hour:02}:{minute:02}:00,21.5,{joules}")
    return lines("Date/Time,Zone Air [C](TimeStep),Electricity:Facility [J](Hourly) ", *rows)


def points_96(label=lambda n: f"T{n // 4:02}{n % 4 * 15:02}"):
    times = starts("Asia/Shanghai", "15min")
    days = (times[first : first + 96] for first in range(0, len(times), 96))
    rows = (f"{day[0]:%Y%m%d}," + ",".join(str(signal(t) / 1000) for t in day) for day in days)
    return lines("日期," + ",".join(map(label, range(96))), *rows).encode("gbk")


def meter():
    """A German grid company's: energy in the quarter-hour up to each time."""
    head = ("Lastgang", "Zählpunkt;DE0001", "Zeitraum;25.10.2024;29.10.2024", "")
    rows = (
        f"{t:%d.%m.%Y};{t + QUARTER:%H:%M};{signal(t) / 4:.4f};kWh;W".replace(".", ",").replace(
            ",", ".", 2
        )
        for t in starts(BERLIN, "15min")
    )
    table = ("Datum;Uhrzeit;Wert;Einheit;Status", *rows, "Summe;;1.234,5")
    return lines(*head, *table).encode("cp1252")


def meter_readings():
    times = starts(BERLIN)
    readings = 52_000 + np.cumsum([0, *map(signal, times[:-1])])
    rows = (f"{t.isoformat()},{kwh}" for t, kwh in zip(times, readings, strict=True))
    return lines("time,meter [kWh]", *rows)


def mosaik_csv():
    rows = (f"{t:%Y-%m-%d %H:%M:%S},{signal(t) * 1000},0" for t in starts(BERLIN))
    return lines("Households", "Date,P # active power,Q # reactive power", *rows)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path.read_bytes()
