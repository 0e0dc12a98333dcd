# @package _global_
task: estimate
output: results/estimate
