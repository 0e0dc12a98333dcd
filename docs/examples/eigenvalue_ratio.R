# Called by in_r.py with n, p, q and a seed. The panel comes on standard input.
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
shape <- arguments[1:3]
set.seed(arguments[4])
y <- array(readBin(file("stdin", "rb"), "double", prod(shape)), shape)  # y[t, i, j]

rank_along <- function(axis) {
  series <- apply(y, axis, c)  # a column for each row, or each column, of the panel
  values <- eigen(crossprod(series), symmetric = TRUE, only.values = TRUE)$values
  tried <- seq_len(ncol(series) %/% 2)
  which.max(values[tried] / values[tried + 1])
}

cat(rank_along(2), rank_along(3), "\n")
