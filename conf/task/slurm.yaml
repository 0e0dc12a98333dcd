# @package _global_
task: slurm
