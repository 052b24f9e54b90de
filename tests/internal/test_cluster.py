"""A real Dask cluster on loopback, that loses a worker in the middle of each job."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster
from loky import ProcessPoolExecutor

from lmadapt_asr import LmadaptError, rescore, save_model, train
from lmadapt_asr._internal.parallel import process_map
from lmadapt_asr.lattice.formats.collection import open_lattices
from lmadapt_asr.lattice.formats.kaldi.archive import write_archive
from tests.support import REPOSITORY, lmadapt
from tests.support.speech import TEXT, make_data


@pytest.fixture
def allowed_failures():
    return 3


@pytest.fixture
def client(allowed_failures):
    """New workers take a while over their first task, so one is caught at it."""
    settings = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": 0}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": allowed_failures}),
        LocalCluster(host="127.0.0.1", dashboard_address=None, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_busy_worker(client):
    pids, deadline = client.run(os.getpid), time.monotonic() + 120
    while time.monotonic() < deadline:
        for address, tasks in client.processing().items():
            if tasks:
                os.kill(pids[address], signal.SIGKILL)
                return True
        time.sleep(0.005)
    return False


def contents(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file.read_bytes() for file in files]


@pytest.fixture
def decode_dir(tmp_path):
    examples = open_lattices(REPOSITORY / "lattices")
    for job in range(4):
        write_archive(list(examples)[job::4], tmp_path / f"in/lat.{job + 1}.gz")
    examples.symbols.write(tmp_path / "in/words.txt")
    return tmp_path / "in"


@pytest.mark.parametrize("command", ["train", "decode", "rescore"])
def test_the_output_is_that_of_one_machine(command, client, decode_dir, tmp_path):
    model = tmp_path / "model.arpa"
    save_model(train(TEXT), model)
    arguments = {
        "train": [TEXT],
        "decode": [make_data(tmp_path / "data", ["awb-01", "rms-02", "slt-01"]), "--lm", model],
        "rescore": [decode_dir, "--lm", model, "--old-lm", model],
    }[command]
    lmadapt(command, *arguments, "--jobs", 1, "-o", tmp_path / "here.arpa")
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_a_busy_worker, client)
        options = "--jobs", 1, "--scheduler", client.scheduler.address
        lmadapt(command, *arguments, *options, "-o", tmp_path / "there.arpa")
        assert killed.result()
    assert contents(tmp_path / "there.arpa") == contents(tmp_path / "here.arpa")


@pytest.mark.parametrize("allowed_failures", [1])  # Two workers: none need come back.
def test_a_task_that_kills_every_worker_gets_a_message(client):
    with pytest.raises(LmadaptError, match="killed every worker"):
        list(process_map(os._exit, [1], executor=client.get_executor(pure=False)))


def test_so_does_one_that_breaks_a_local_pool():
    with pytest.raises(LmadaptError, match="A worker died"):
        list(process_map(os._exit, [1], jobs=2))
    with ProcessPoolExecutor(1) as pool, pytest.raises(LmadaptError, match="killed every worker"):
        list(process_map(os._exit, [1], executor=pool))


def test_local_processes_rescore_as_one_does(decode_dir, tmp_path, monkeypatch):
    monkeypatch.setattr("lmadapt_asr.rescoring.distributed._WORTH_A_PROCESS_BYTES", 0)
    monkeypatch.setattr("lmadapt_asr.rescoring.rescorer._MOST_THREADS", 1)
    for jobs in (1, 2):
        rescore(decode_dir, tmp_path / str(jobs), lm=train(TEXT), old_lm_costs="lm-only", jobs=jobs)
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
