"""Users copy launch/slurm.sbatch to edit it, and older copies import these two from here."""

from decentcomm.jobs.launch.job import library_name
from decentcomm.jobs.launch.mpirun import matching_mpirun

__all__ = ["library_name", "matching_mpirun"]
