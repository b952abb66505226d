"""A run that kills its worker fails, and no other."""

from importlib import import_module

import dask
import distributed
import pytest

import cies_mosaik
from tests.devices.own_types import registering
from tests.study.dask_processes import write_bare_case

LOST_AFTER = "distributed.deploy.lost-worker-timeout"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    with registering():
        import_module("tests.study.fuse")
        fuse = {"type": "fuse", "load_kw": 1}
        yield write_bare_case(tmp_path_factory.mktemp("case"), {"devices.fuse": fuse})


def test_a_run_that_is_queued_behind_a_deadly_one_does_not_fail(case):
    """This scheduler gives up on both at the first death."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, LOST_AFTER: "1h"}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        rows = cies_mosaik.study(case, {"devices.fuse.load_kw": [99, 1, 2]}, cluster=cluster)
    assert rows.status.tolist() == ["failed", "ok", "ok"]
    assert "every worker that tried this run died" in rows.reason[0]


def test_a_local_worker_comes_back_however_long_it_was_down(case):
    with dask.config.set({LOST_AFTER: "1ms"}):
        rows = cies_mosaik.study(case, {"devices.fuse.load_kw": [1, 99]}, workers=1)
    assert rows.status.tolist() == ["ok", "failed"]
