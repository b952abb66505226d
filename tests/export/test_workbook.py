"""The workbook, read by calamine, which did not write it, and as raw XML."""

import zipfile

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import cies_mosaik
from cies_mosaik.export import xlsx
from tests.export.other_side import export
from tests.support import ROOT, quick, write_scenario


def sheets_of(file):
    return pd.read_excel(file, None, engine="calamine", keep_default_na=False, na_values=[""])


@pytest.mark.parametrize("name", ["hamlet", "clock_change", "enforced_district"])
def test_every_table_is_a_sheet(stored, name, tmp_path):
    folder = stored(name)
    assert export(folder, tmp_path / "run.xlsx").exit_code == 0
    results, sheets = cies_mosaik.load_results(folder), sheets_of(tmp_path / "run.xlsx")
    tables = {path.stem for path in folder.glob("*.csv")} | {"groups", "devices"}
    assert next(iter(sheets)) == "summary"
    assert set(sheets) == {"summary", "days", *tables}
    summary = sheets["summary"].set_index("key").value
    assert summary["totals.operator_profit"] == pytest.approx(results.totals.operator_profit)
    assert summary["grid.violating_steps"] == results.summary["grid"]["violating_steps"]
    for table in (tables | {"days"}) - {"inputs"}:
        ours, found = getattr(results, table), sheets[table]
        assert len(found) == len(ours)
        if len(ours):
            ours = ours.astype({name: float for name in ours if ours[name].isna().all()})
            if "time" in ours:
                utc = found.time - pd.to_timedelta(found.pop("utc_offset_hours"), unit="h")
                found["time"] = utc.dt.tz_localize("UTC").dt.tz_convert(ours.time.dt.tz)
            pd.testing.assert_frame_equal(found, ours, check_dtype=False, rtol=1e-14, atol=0)
    inputs = pd.read_csv(folder / "inputs.csv").drop(columns="time")[: len(results.grid)]
    assert np.allclose(sheets["inputs"][inputs.columns], inputs)


def test_names_stay_text(tmp_path):
    names = ["=1+1", "+A1", "-2", "@SUM(A1)", "#N/A", "a\x07b\rc", "_x0041_", "'q", "007", "a[/]:"]
    net = pp.from_json(ROOT / "grid_models/cigre_lv_residential.json")
    net.bus.loc[range(len(names)), "name"] = names
    pp.to_json(net, str(tmp_path / "mine.json"))
    overrides = {"name": "=NOW()", "grid.network": "mine.json"}
    results = cies_mosaik.run(quick(write_scenario(tmp_path, overrides)))
    file = results.export(tmp_path / "run.xlsx")

    sheets = sheets_of(file)
    assert sheets["buses"].name[: len(names)].tolist() == names
    assert sheets["summary"].iloc[0].tolist() == ["name", "=NOW()"]
    with zipfile.ZipFile(file) as parts:
        assert not any(b"<f>" in parts.read(part) for part in parts.namelist())
    cells = openpyxl.load_workbook(file)["buses"]["D"][1 : len(names) + 1]
    assert {cell.data_type for cell in cells} == {"s"}
    assert all(cell.quotePrefix for cell in cells[:4])


def test_a_table_that_is_too_long_goes_on_in_further_sheets(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", 201)
    results = cies_mosaik.load_results(stored("enforced_day"))
    sheets = sheets_of(results.export(tmp_path / "run.xlsx"))
    parts = [sheets[name] for name in sheets if name.startswith("buses")]
    assert [len(part) for part in parts] == [200, 200, 80]
    assert np.allclose(pd.concat(parts).vm_pu, results.buses.vm_pu)
