"""A real one-node Slurm on loopback. .ci/run installs it; the fixture starts and stops it."""

import os
import re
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


def test_submit_cancel_resubmit(slurm, cli, tmp_path):
    Path("on_node.py").write_text("def sign(y):\n    return 2 + int(y[0, 0, 0] > 0), 3\n")
    study, output = [*TINY, "methods=[SR,MR,{_target_:on_node.sign}]"], tmp_path / "it's 100% my study"
    options = ["task=slurm", "shard.count=3", "slurm.partition=debug", "slurm.memory=1G", "slurm.submit=true"]
    slurm("scontrol update PartitionName=debug State=DOWN")  # jobs queue, and none starts before the cancel
    submitted = spawn(*study, *options, f"output={output}", cwd=tmp_path, env=slurm.env).out
    array = re.search(r"array job (\d+)", submitted)[1]
    slurm(f"scancel {array}_1; scontrol update PartitionName=debug State=UP")
    wait_until(lambda: not slurm("squeue -h"), 240)
    assert "UNFINISHED" in (output / "tables.md").read_text()
    status = cli("task=status", f"output={output}", code=1).out
    assert status.endswith("--array=1\n")

    slurm(status.splitlines()[-1])
    wait_until(lambda: not slurm("squeue -h"), 240)
    cli("task=status", f"output={output}")
    logs = sorted(output.glob("slurm/*/logs/shard-*.log"))
    assert [log.name.split("-")[1] for log in logs] == ["0", "1", "2"]
    assert all("on 1 worker." in log.read_text() for log in logs)
    cli(*study, "output=local")
    assert estimates(output) == estimates("local")
    for name in ("summary.csv", "tables.md", "tables.tex"):
        assert (output / name).read_text() == Path("local", name).read_text()


def test_the_scripts_carry_the_settings(cli):
    settings = ["slurm.account=1234", "slurm.time=10:30:00", "slurm.cores=4", "slurm.options=['--qos=short']"]
    assert "--array=0-4" in cli(*TINY, "task=slurm", "shard.count=5", "output=o", *settings).out
    script = next(Path("o").glob("slurm/*/array.sbatch")).read_text()
    for option in ("account=1234", "time=10:30:00", "cpus-per-task=4", "qos=short", "mem=4G", "array=0-4"):
        assert f"\n#SBATCH --{option}\n" in script
    assert "double quote" in cli(*TINY, "task=slurm", 'output=a"b', code=2).err
