# @package _global_
task: status
