h0: 2
K: 3
m: null         # half of each side
max_rank: null  # half of each side
demean: false   # the paper's simulation does not demean; task=estimate has data.demean
