# Rscript farrington.R COUNTS.csv MONITORED OUT.csv: each district's p-value in its last weeks, with Noufaily's settings.
suppressMessages(library(surveillance))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.csv(arguments[1], header = FALSE))
monitored <- tail(seq_len(nrow(counts)), as.integer(arguments[2]))
control <- list(
  range = monitored, b = min(4, (monitored[1] - 4) %/% 52), w = 3, noPeriods = 10, pastWeeksNotIncluded = 26,
  weightsThreshold = 2.58, pThresholdTrend = 1, thresholdMethod = "nbPlugin", alpha = 0.01, glmWarnings = FALSE
)
p <- sapply(seq_len(ncol(counts)), function(region) {
  # It gives no alarm with fewer than five cases in four weeks, so such a series need not be fitted.
  if (max(stats::filter(counts[, region], rep(1, 4), sides = 1)[monitored]) < 5) return(rep(1, length(monitored)))
  found <- farringtonFlexible(sts(counts[, region], frequency = 52), control)
  ifelse(is.na(found@upperbound[, 1]), 1, found@control$pvalue[, 1])
})
write.table(matrix(p, nrow = length(monitored)), arguments[3], sep = ",", row.names = FALSE, col.names = FALSE, na = "1")
