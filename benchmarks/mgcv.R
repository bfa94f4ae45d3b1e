# Times mgcv's cyclic spline on each row of a table of counts: prints the seconds per fit.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.table(arguments[1]))
t <- (seq_len(ncol(table)) - 0.5) * 24 / ncol(table)
fit <- function(y) {
  fitted(gam(y ~ s(t, bs = "cc", k = 46), family = poisson, method = "REML", knots = list(t = c(0, 24))))
}
invisible(fit(table[1, ]))
seconds <- system.time(apply(table, 1, fit))[["user.self"]] / nrow(table)
cat(seconds)
