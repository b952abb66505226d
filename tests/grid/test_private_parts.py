"""A run does not depend on what is private in pandapower."""

import re
import sys

import pandapower as pp
import pytest

import cies_mosaik
from cies_mosaik.errors import InputError
from tests.support import MINIMAL, ROOT, quick

SCENARIO = MINIMAL | {"grid": {"network": "cigre_lv_residential"}}


def run(**grid):
    return cies_mosaik.run(quick(SCENARIO, {f"grid.{key}": value for key, value in grid.items()}))


def after_runpp(monkeypatch, change):
    runpp = pp.runpp

    def changed(net, **options):
        runpp(net, **options)
        change(net)

    monkeypatch.setattr(pp, "runpp", changed)


def test_a_run_falls_back_to_runpp_when_the_reduced_net_is_gone(monkeypatch):
    fast = run()
    after_runpp(monkeypatch, lambda net: net.pop("_ppc"))
    slow = run()
    engines = [results.summary["grid"]["engine"] for results in (fast, slow)]
    assert [engine["name"] for engine in engines] == ["power-grid-model", "pandapower"]
    assert "keeps its reduced net in another form" in engines[1]["reason"]
    assert slow.buses.vm_pu.tolist() == pytest.approx(fast.buses.vm_pu.tolist(), abs=1e-6)


@pytest.mark.parametrize("gone", ["internal", "columns", "module"])
def test_any_other_change_of_it_is_a_reason_and_no_crash(monkeypatch, gone):
    changes = {
        "internal": lambda net: net._ppc.pop("internal"),
        "columns": lambda net: net._ppc.update(branch=net._ppc["branch"][:, :5]),
        "module": lambda _: monkeypatch.setitem(sys.modules, "pandapower.pypower.makeYbus", None),
    }
    after_runpp(monkeypatch, changes[gone])
    with pytest.raises(InputError, match=r'reduced net in another form.*Use "auto"'):
        run(power_flow="power-grid-model")


def test_one_file_reads_it():
    private = re.compile(r"net(\.|\[\")_[a-z]")
    files = (ROOT / "cies_mosaik").rglob("*.py")
    assert [path.name for path in files if private.search(path.read_text("utf-8"))] == [
        "conversion.py"
    ]
