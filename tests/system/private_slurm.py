"""A one-node Slurm on loopback, with its own config, ports, key and folders. It writes nothing to /etc."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from helpers import BIN, wait_for

CONFIG = """
ClusterName=d3gp-test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MinJobAge=86400
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=3 RealMemory=12000
PartitionName=other Nodes=ALL Default=YES State=UP
PartitionName=chemistry Nodes=ALL State=UP
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def private_slurm():
    """Yields the environment in which Slurm's commands reach this instance."""
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        host, config = socket.gethostname().split(".")[0], folder / "slurm.conf"
        config.write_text(CONFIG.format(host=host, folder=folder, ports=(free_port(), free_port())))
        # The executor plugin drops SLURM_CONF before it calls srun, so a wrapper puts it back.
        (folder / "bin").mkdir()
        (folder / "bin/srun").write_text(f'#!/bin/sh\nSLURM_CONF={config} exec {shutil.which("srun")} "$@"\n')
        (folder / "bin/srun").chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        settings = {"SLURM_CONF": str(config), "PATH": f"{folder}/bin:{BIN}:{os.environ['PATH']}:/usr/sbin"}

        def start(*command):
            daemon = subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.DEVNULL)
            cleanup.callback(daemon.wait, 60)
            cleanup.callback(daemon.terminate)

        files = {
            "socket": "socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
            "log-file": "log",
        }
        start(
            "munged",
            "--foreground",
            "--force",
            *(f"--{option}={folder}/munge.{end}" for option, end in files.items()),
        )
        wait_for((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        wait_for(lambda: "idle" in ask(settings, "sinfo", "-h", "-o", "%t").split(), 60)
        cleanup.callback(ask, settings, "scancel", "--user=root")
        yield settings


def ask(settings, *command):
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True).stdout
