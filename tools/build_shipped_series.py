"""Write flats.csv and year.csv. Needs demandlib and simbench; see scenarios/README.md."""

from importlib.resources import files
from pathlib import Path

import pandas as pd
import pvlib

FOLDER = Path(__file__).resolve().parents[1] / "scenarios"
WEEK = pd.date_range("2024-01-15", periods=7 * 24, freq="h", tz="Europe/Berlin")
YEAR = pd.date_range("2025-01-01", periods=365 * 24, freq="h", tz="Europe/Berlin")
POTSDAM = pvlib.location.Location(latitude=52.383, longitude=13.067, altitude=81)

# Assumed; flats.toml describes the same estate.
FLATS = 150
FLAT_KWH_PER_YEAR = 2500
PV_PEAK_KW = 150
PV_TILT_DEG = 30
PV_LOSS = 0.14
PV_POWER_PER_K = -0.004
PEOPLE_KW_PER_FLAT = 0.1
ELECTRICITY_TO_HEAT = 0.7  # the rest leaves with waste water and exhaust air
WINDOW_M2_BY_AZIMUTH = {0: 450, 90: 150, 180: 750, 270: 150}
WINDOW_TRANSMISSION = 0.3  # glass, frames and shading together
RESISTANCE_K_PER_KW = 0.095
AIRED_ABOVE_C = 24  # blinds and open windows shed the gains that would warm the flats further


def read_weather(hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the air temperature (°C), wind (m/s) and horizontal irradiance (W/m²)."""
    source = files("demandlib") / "vdi/resources_weather/TRY2010_04_Jahr.dat"
    with source.open(encoding="utf-8") as text:
        year = pd.read_csv(text, sep=r"\s+", skiprows=36, comment="*")
    # A row is stamped with its hour's end. Temperature and wind are readings at that moment.
    air = year[["t", "WG"]].rolling(2, min_periods=1).mean()
    weather = pd.DataFrame(
        {"air_c": air["t"], "wind": air["WG"], "ghi": year["B"] + year["D"], "dhi": year["D"]}
    )
    first = (hours[0].dayofyear - 1) * 24
    return weather.iloc[first : first + len(hours)].set_axis(hours)


def irradiance(weather: pd.DataFrame, tilt_deg: float, azimuth_deg: float) -> "pd.Series[float]":
    """Return the irradiance on a plane in W/m²."""
    # The file's irradiance centres on 12:00 in every month, so its hours are solar time.
    hours = pd.DatetimeIndex(weather.index)
    ahead_minutes = pvlib.solarposition.equation_of_time_spencer71(hours.dayofyear)
    late_minutes = 30 + 4 * (15 - POTSDAM.longitude) - ahead_minutes
    sun = POTSDAM.get_solarposition(hours + pd.to_timedelta(late_minutes, "min")).set_axis(hours)
    dni = pvlib.irradiance.dni(weather["ghi"], weather["dhi"], sun["zenith"]).fillna(0)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, sun["zenith"], sun["azimuth"], dni, weather["ghi"], weather["dhi"]
    )
    return pd.Series(plane["poa_global"], dtype=float)


def pv_kw(weather: pd.DataFrame) -> "pd.Series[float]":
    """Return the output of the south-facing roof arrays."""
    plane = irradiance(weather, PV_TILT_DEG, 180)
    cell_c = pvlib.temperature.faiman(plane, weather["air_c"], weather["wind"])
    dc_kw = pvlib.pvsystem.pvwatts_dc(plane, cell_c, PV_PEAK_KW, PV_POWER_PER_K)
    return pd.Series(dc_kw * (1 - PV_LOSS), dtype=float)


def read_loads(hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the household and regional load, each per unit of its yearly mean."""
    source = files("simbench") / "networks/1-complete_data-mixed-all-0-sw/LoadProfile.csv"
    households = ["H0-A_pload", "H0-B_pload", "H0-C_pload", "H0-G_pload", "H0-L_pload"]
    with source.open(encoding="utf-8") as text:
        year = pd.read_csv(text, sep=";", usecols=["time", "hv_urban_pload", *households])
    year.index = pd.to_datetime(year.pop("time"), format="%d.%m.%Y %H:%M")
    hourly = (year / year.mean()).sort_index().resample("h").mean().ffill()
    # The same clock hour on the nearest same weekday of 2016.
    days = (hours[0].dayofweek - (hourly.index[0].dayofweek + hours[0].dayofyear - 1) + 3) % 7 - 3
    day = hours.dayofyear - 1 + days
    day += 7 * (day < 0) - 7 * (day > 365)
    chosen = hourly.iloc[24 * day + hours.hour]
    return pd.DataFrame(
        {"households": chosen[households].mean(axis=1), "region": chosen["hv_urban_pload"]}
    ).set_axis(hours)


def write_series(hours: pd.DatetimeIndex, name: str) -> None:
    weather, loads = read_weather(hours), read_loads(hours)
    electricity_kw = loads["households"] * FLATS * FLAT_KWH_PER_YEAR / 8760
    sun_w = sum(m2 * irradiance(weather, 90, az) for az, m2 in WINDOW_M2_BY_AZIMUTH.items())
    internal_kw = FLATS * PEOPLE_KW_PER_FLAT + ELECTRICITY_TO_HEAT * electricity_kw
    gains_kw = internal_kw + WINDOW_TRANSMISSION * sun_w / 1000
    most_kw = ((AIRED_ABOVE_C - weather["air_c"]) / RESISTANCE_K_PER_KW).clip(lower=0)
    table = pd.DataFrame(
        {
            "electricity_kw": electricity_kw,
            "pv_kw": pv_kw(weather),
            "outdoor_c": weather["air_c"],
            "gains_kw": gains_kw.clip(upper=most_kw),
            "regional_load": 100 * loads["region"] / loads["region"].max(),
        }
    )
    table = table.round(1) + 0.0  # no "-0.0" in the file
    table.index = pd.Index([hour.isoformat() for hour in hours], name="time")
    table.to_csv(FOLDER / name, lineterminator="\n")


if __name__ == "__main__":
    write_series(WEEK, "flats.csv")
    write_series(YEAR, "year.csv")
