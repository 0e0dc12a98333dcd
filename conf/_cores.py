"""What `n_jobs=null` stands for."""

import os

import joblib

# Slurm, PBS Pro, Torque, SGE and LSF. Schedulers do not always confine a job to what it was given.
_CORE_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)


def cores() -> int:
    usable: int = joblib.cpu_count()
    granted = (os.environ.get(name, "") for name in _CORE_VARIABLES)
    return min(usable, next((int(text) for text in granted if text.isdecimal() and int(text)), usable))
