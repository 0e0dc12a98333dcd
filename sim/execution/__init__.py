"""Plans, workers, resources and Slurm."""
