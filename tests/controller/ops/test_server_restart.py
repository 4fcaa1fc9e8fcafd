import time

import pytest
from lab import Lab
from postgres import running_server

from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.db import open_store, runs


@pytest.mark.slow
def test_a_run_loses_no_round_when_its_postgresql_server_restarts(tmp_path):
    lab = Lab(tmp_path)
    with running_server() as server, open_store(server.new_database()) as lab.store:
        lab.deploy()
        steps = {20: server.stop, 40: server.start}

        def on_progress(progress):
            steps.pop(progress.totals.rounds, lambda: None)()
            if len(steps) == 1 and not lab.warned("Rounds are kept"):
                time.sleep(0.1)  # so that commits fall due while the server is away

        result = monitor(lab.fleet(), lab.store, MonitorSettings(100), on_progress)
        assert lab.warned("Cannot reach") and lab.warned("is back")
        assert [record.number for record in lab.rounds(result)] == list(range(100))
        assert runs.load_run(lab.store, result.run).status == "done"
