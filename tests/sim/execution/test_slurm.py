"""A real one-node Slurm on loopback. .ci/run installs it; the fixture starts and stops it."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from helpers import TINY, estimates, spawn, wait_until

CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=2
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=localhost Default=YES State=UP
"""


def why_not():
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "mungekey"))):
        return "Slurm is not installed"
    if os.geteuid():
        return "the test's Slurm must run as root"
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        return "Slurm binds to the host name's address, which is not loopback here"
    return None


@pytest.fixture
def slurm():
    """A function that runs shell code against the cluster."""
    if reason := why_not():
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)(reason)
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
        ports = one.getsockname()[1], two.getsockname()[1]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        Path(home, "slurm.conf").write_text(CONFIG.format(home=home, ports=ports))
        for name in ("state", "spool"):
            Path(home, name).mkdir()
        env = {**os.environ, "SLURM_CONF": f"{home}/slurm.conf"}

        def shell(code):
            return subprocess.run(["bash", "-c", code], env=env, check=True, capture_output=True, text=True).stdout

        shell.env = env
        subprocess.run(["mungekey", f"--keyfile={home}/munge.key"], check=True)
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        daemons = [subprocess.Popen(["munged", "-F", "--force", f"--socket={home}/munge.socket", *files])]
        try:
            wait_until(Path(home, "munge.socket").exists, 20)
            for command in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]):
                daemons.append(subprocess.Popen(command, env=env))
            wait_until(lambda: "idle" in shell("sinfo -h -o %T || true"), 60)
            yield shell
        finally:
            shell("timeout 5 scancel --user=root || true")
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(30)


@pytest.mark.slow
def test_submit_cancel_resubmit(slurm, cli, undrawn, tmp_path):
    Path("on_node.py").write_text("def sign(y):\n    return 2 + int(y[0, 0, 0] > 0), 3\n")
    study, output = [*TINY, "methods=[SR,MR,{_target_:on_node.sign}]"], tmp_path / "it's 100% my study"
    options = ["task=slurm", "shard.count=3", "slurm.partition=debug", "slurm.max_running=1", "slurm.submit=true"]
    options += ["slurm.memory=null", "slurm.options=['--mem-per-cpu=1G']", "slurm.time=00:07:00"]
    slurm.env |= {"SBATCH_TIMELIMIT": "1", "SBATCH_MEM_PER_NODE": "1"}
    slurm("scontrol update PartitionName=debug State=DOWN")  # jobs queue, and none starts before the cancel
    submitted = spawn(*study, *options, f"output={output}", cwd=tmp_path, env=slurm.env).out
    array = re.search(r"array job (\d+)", submitted)[1]
    assert submitted.count("array job") == 2  # three shards, and MaxArraySize=2
    queued = slurm(f"scontrol show job {array}")
    for fact in ("TimeLimit=00:07:00", "MinMemoryCPU=1G", "ArrayTaskThrottle=1"):
        assert fact in queued
    assert f"afterany:{array}" in slurm("squeue -h -n ranks -o %E")
    slurm(f"scancel {array}_1; scontrol update PartitionName=debug State=UP")
    wait_until(lambda: not slurm("squeue -h"), 240)
    assert "UNFINISHED" in (output / "tables.md").read_text()
    status = cli("task=status", f"output={output}", code=1).out
    assert status.endswith("--array=1\n")

    slurm(status.splitlines()[-1])
    wait_until(lambda: not slurm("squeue -h"), 240)
    cli("task=status", f"output={output}")
    logs = sorted(output.glob("slurm/*/logs/shard-*.log"))
    assert [log.name.split("-")[1] for log in logs] == ["0", "1", "2+0"]
    assert all("on 1 worker." in log.read_text() for log in logs)
    cli(*study, "output=local")
    assert estimates(output) == estimates("local")
    for name in ("summary.csv", "tables.md", "tables.tex"):
        assert (output / name).read_text() == Path("local", name).read_text()


def test_the_scripts_carry_the_settings(cli):
    settings = ["slurm.account=1234", "slurm.time=10:30:00", "slurm.cores=4", "slurm.options=['--qos=short']"]
    assert "--array=0-4" in cli(*TINY, "task=slurm", "shard.count=5", "output=o", *settings).out
    script = next(Path("o").glob("slurm/*/array.sbatch")).read_text()
    for option in ("account=1234", "time=10:30:00", "cpus-per-task=4", "qos=short", "mem=4G", "open-mode=append"):
        assert f"\n#SBATCH --{option}\n" in script
    assert "double quote" in cli(*TINY, "task=slurm", 'output=a"b', code=2).err


@pytest.mark.parametrize(
    ("shards", "arrays"),
    [
        ([], [("0-1000", "0"), ("0-998", "1001")]),
        (["--array=3,999-1003,1999"], [("3,999-1000", "0"), ("0-2,998", "1001")]),
        (["--array=1500-1506:3%2"], [("499,502,505%2", "1001")]),
    ],
)
def test_shards_past_the_default_array_size(cli, tmp_path, shards, arrays):
    cli(*TINY, "task=slurm", "shard.count=2000", "output=o", "timeout=5", "retry=true")
    for name, body in {"sbatch": 'echo "$*" >>calls; echo 7', "scontrol": "exit 1"}.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    script = next(Path("o").glob("slurm/*/submit.sh"))
    subprocess.run(["bash", script, *shards], env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, check=True)
    assert re.findall(r"--array=(\S+).*array.sbatch (\d+)", Path("calls").read_text()) == arrays
    assert script.with_name("array.sbatch").read_text().endswith("retry=true timeout=5.0\n")


def test_a_displaced_study_is_named_and_can_be_split_anew(cli):
    cli(*TINY, "task=slurm", "shard.count=2", "output=o")
    warning = cli("task=slurm", "shard.count=4", "output=o").err
    assert "displaces another (quick" in warning
    keys = shlex.split(warning.splitlines()[-1])[2:]
    assert "for 5 shards" in cli(*keys[:-1], "shard.count=5").out
    status = cli("task=status", "output=o", code=1).out
    assert "Study quick" in status
    assert "Missing shards: 0-4 (of 5)" in status
