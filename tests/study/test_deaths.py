"""A run that kills its worker fails, and no other."""

from importlib import import_module

import cies_mosaik
from tests.devices.own_types import registering
from tests.study.dask_processes import write_bare_case


def test_a_run_that_is_queued_behind_a_deadly_one_does_not_fail(tmp_path):
    case = write_bare_case(tmp_path, {"devices.fuse": {"type": "fuse", "load_kw": 1}})
    with registering():
        import_module("tests.study.fuse")
        rows = cies_mosaik.study(case, {"devices.fuse.load_kw": [99, 1, 2]}, workers=1)
    assert rows.status.tolist() == ["failed", "ok", "ok"]
    assert "every worker that tried this run died" in rows.reason[0]
