# Prints the seconds that clogit takes, and then the exposures' log rate ratios.
#
#   Rscript self_controlled.R INTERVALS
library(survival)
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
# With one event per case, Breslow's method is exact, and is clogit's quickest.
took <- system.time(fit <- clogit(
  events ~ factor(exposure) + factor(period) + strata(case) + offset(log(days)),
  data = rows, method = "breslow"
))
cat(sprintf("%.10f", c(took[["elapsed"]], coef(fit)[grep("exposure", names(coef(fit)))])), "\n")
