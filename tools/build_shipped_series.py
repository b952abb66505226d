"""Write the CSV files in scenarios/. Needs demandlib and simbench; see scenarios/README.md."""

from importlib.resources import files
from pathlib import Path

import pandas as pd
import pvlib

FOLDER = Path(__file__).resolve().parents[1] / "scenarios"
WEEK = pd.date_range("2024-01-15", periods=7 * 24, freq="h", tz="Europe/Berlin")
YEAR = pd.date_range("2025-01-01", periods=365 * 24, freq="h", tz="Europe/Berlin")
# A week, and the day that its last one looks ahead to.
VILLAGE_DAYS = pd.date_range("2024-01-15", periods=8 * 24, freq="h", tz="Europe/Berlin")
PLANT_DAYS = pd.date_range("2024-12-11", periods=8 * 24, freq="h", tz="Europe/Berlin")
PRICES = Path(__file__).with_name("day_ahead_prices.txt")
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

# Assumed, for one house of village.toml.
HOUSE_KWH_PER_YEAR = 4000
ROOF_PEAK_KW = 10
PEOPLE_KW_PER_HOUSE = 0.2
HOUSE_WINDOW_M2_BY_AZIMUTH = {0: 4, 90: 5, 180: 10, 270: 5}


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


def pv_kw(weather: pd.DataFrame, peak_kw: float) -> "pd.Series[float]":
    """Return the output of the south-facing roof arrays."""
    plane = irradiance(weather, PV_TILT_DEG, 180)
    cell_c = pvlib.temperature.faiman(plane, weather["air_c"], weather["wind"])
    dc_kw = pvlib.pvsystem.pvwatts_dc(plane, cell_c, peak_kw, PV_POWER_PER_K)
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


def read_prices(hours: pd.DatetimeIndex) -> "pd.Series[float]":
    """Return the day-ahead prices in EUR/kWh."""
    days = pd.read_csv(PRICES, sep=" ", comment="#", header=None, index_col=0)
    cents = [days.loc[f"{hour:%Y-%m-%d}"].iloc[hour.hour] for hour in hours]
    return (pd.Series(cents, hours, dtype=float) / 100).round(5)


def sun_kw(weather: pd.DataFrame, window_m2_by_azimuth: dict[int, int]) -> "pd.Series[float]":
    """Return the heat that the sun brings through the windows."""
    watts = sum(m2 * irradiance(weather, 90, az) for az, m2 in window_m2_by_azimuth.items())
    return pd.Series(WINDOW_TRANSMISSION * watts / 1000, dtype=float)


def estate(hours: pd.DatetimeIndex) -> pd.DataFrame:
    weather, loads = read_weather(hours), read_loads(hours)
    electricity_kw = loads["households"] * FLATS * FLAT_KWH_PER_YEAR / 8760
    internal_kw = FLATS * PEOPLE_KW_PER_FLAT + ELECTRICITY_TO_HEAT * electricity_kw
    gains_kw = internal_kw + sun_kw(weather, WINDOW_M2_BY_AZIMUTH)
    most_kw = ((AIRED_ABOVE_C - weather["air_c"]) / RESISTANCE_K_PER_KW).clip(lower=0)
    return pd.DataFrame(
        {
            "electricity_kw": electricity_kw,
            "pv_kw": pv_kw(weather, PV_PEAK_KW),
            "outdoor_c": weather["air_c"],
            "gains_kw": gains_kw.clip(upper=most_kw),
            "regional_load": 100 * loads["region"] / loads["region"].max(),
        }
    ).round(1)


def house(hours: pd.DatetimeIndex) -> pd.DataFrame:
    weather, loads = read_weather(hours), read_loads(hours)
    electricity_kw = loads["households"] * HOUSE_KWH_PER_YEAR / 8760
    internal_kw = PEOPLE_KW_PER_HOUSE + ELECTRICITY_TO_HEAT * electricity_kw
    return pd.DataFrame(
        {
            "electricity_kw": electricity_kw,
            "pv_kw": pv_kw(weather, ROOF_PEAK_KW),
            "outdoor_c": weather["air_c"].round(1),
            "gains_kw": internal_kw + sun_kw(weather, HOUSE_WINDOW_M2_BY_AZIMUTH),
        }
    ).round(3)


def write_series(table: pd.DataFrame, name: str) -> None:
    table = table + 0.0  # no "-0.0" in the file
    table.index = pd.Index([hour.isoformat() for hour in table.index], name="time")
    table.to_csv(FOLDER / name, lineterminator="\n")


def main() -> None:
    write_series(estate(WEEK), "flats.csv")
    write_series(estate(YEAR), "year.csv")
    write_series(house(VILLAGE_DAYS).assign(day_ahead=read_prices(VILLAGE_DAYS)), "village.csv")
    district = estate(PLANT_DAYS).drop(columns="regional_load")
    write_series(district.assign(day_ahead=read_prices(PLANT_DAYS)), "plant.csv")


if __name__ == "__main__":
    main()
