# Times R's fit of the rows that cox_fit.py wrote: Rscript cox_fit.R ROWS RESULT
library(survival)
paths <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(paths[1], colClasses = "numeric")
seconds <- system.time(
  fit <- coxph(Surv(time, event) ~ exposed, rows, weights = weight, cluster = person, ties = "efron")
)[["elapsed"]]
writeLines(format(c(seconds, coef(fit), sqrt(vcov(fit))), digits = 15), paths[2])
