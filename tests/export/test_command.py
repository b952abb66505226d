"""What the command and the method accept, refuse and leave behind."""

import os
import shutil

import pytest

import cies_mosaik
from cies_mosaik.export import SUFFIXES
from tests.export.other_side import export
from tests.support import RELEASED, problems_of, quick, write_scenario

DAY = RELEASED / "enforced_day"


def refusal(*arguments):
    done = export(*arguments)
    assert done.exit_code == 2, done.output
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["a.json"], "does not tell the format. Give pandapower or openadr."),
        (["a"], "Give pandapower or xlsx or opendss or openadr."),
        (["a.json", "--to", "pandapowr"], "Did you mean 'pandapower'?"),
        (["a.xlsx", "--to", "opendss"], "End that in .dss."),
        (["gone/a.xlsx"], "there is no folder gone."),
        ([".", "--to", "xlsx", "--overwrite"], "is a folder"),
    ],
)
def test_a_wrong_file_or_format(tmp_path, monkeypatch, arguments, expected):
    monkeypatch.chdir(tmp_path)
    assert expected in refusal(DAY, *arguments)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_when_asked_and_only_whole(tmp_path, monkeypatch):
    (file := tmp_path / "run.XLSX").write_text("mine")
    assert "exists already" in refusal(DAY, file)
    assert "exists already" in problems_of(cies_mosaik.load_results(DAY).export, file)[0]

    def full_disk(_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert export(DAY, file, "--overwrite").exit_code == 1
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "mine")
    assert export(DAY, file, "--overwrite").exit_code == 0
    assert file.read_bytes().startswith(b"PK")


def test_the_results_own_files_are_never_replaced(tmp_path):
    folder = shutil.copytree(DAY, tmp_path / "copy")
    arguments = folder / "feeder.json", "--to", "pandapower", "--overwrite"
    assert "belongs to the results" in refusal(folder, *arguments)
    assert (folder / "feeder.json").read_bytes() == (DAY / "feeder.json").read_bytes()


@pytest.mark.parametrize("to", SUFFIXES)
def test_an_unfinished_run_and_a_study_are_refused(tmp_path, to):
    assert "is incomplete (still" in refusal(RELEASED / "killed", tmp_path / "a", "--to", to)
    assert "holds no results" in refusal(RELEASED / "study", tmp_path / "a", "--to", to)


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("feeder.json", None, "lack feeder.json"),
        ("feeder.json", lambda text: text[:900], "Save it with pandapower.to_json"),
        ("feeder.json", lambda _: (RELEASED / "district/feeder.json").read_text(), "not those of"),
        ("buses.csv", lambda text: text.replace("added_p_kw", "other"), "the added power"),
        ("buses.csv", lambda text: text.replace(",0.0\n", ",\n", 1), "has gaps"),
        ("scenario.toml", None, "scenario.toml"),
        ("inputs.csv", lambda text: text[:900], "inputs.csv"),
    ],
)
def test_a_damaged_folder(tmp_path, name, change, expected):
    folder = shutil.copytree(DAY, tmp_path / "copy")
    if change:
        (folder / name).write_text(change((folder / name).read_text()))
    else:
        (folder / name).unlink()
    assert expected in refusal(folder, tmp_path / "a.dss")
    (problem,) = problems_of(cies_mosaik.load_results(folder).export, tmp_path / "a", "pandapower")
    assert expected in problem
    assert list(tmp_path.iterdir()) == [folder]


def test_results_without_a_feeder_give_only_prices_and_tables(tmp_path):
    results = cies_mosaik.solve(quick("paper"))
    for to in ("pandapower", "opendss"):
        assert "have no feeder" in problems_of(results.export, tmp_path / "a", to)[0]
    for to in ("xlsx", "openadr"):
        assert results.export(str(tmp_path / to), to=to).stat().st_size > 1000


def test_results_export_their_own_run_after_the_folder_took_another(tmp_path):
    folder = shutil.copytree(DAY, tmp_path / "copy")
    results = cies_mosaik.load_results(folder)
    cies_mosaik.solve(quick(write_scenario(tmp_path)), out=folder)
    assert export(DAY, tmp_path / "theirs.dss").exit_code == 0
    assert results.export(tmp_path / "a.dss").read_text() == (tmp_path / "theirs.dss").read_text()


@pytest.mark.parametrize("to", SUFFIXES)
def test_a_users_device_type_need_not_be_at_hand(site, tmp_path, to, caplog):
    folder, _ = site
    done = export(folder, tmp_path / "a", "--to", to)
    assert (done.exit_code, done.stdout) == (0, f"Wrote {tmp_path / 'a'}\n")
    assert "does not repeat" not in caplog.text
