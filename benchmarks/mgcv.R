# The same additive model in mgcv. Prints the seconds that the fit took, and the coefficient.
suppressMessages(library(mgcv))
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
seconds <- system.time(
  fit <- gam(
    case ~ exposed + sex + conditions + factor(site) +
      s(age, bs = "cr", k = 10) + s(day, bs = "cr", k = 10),
    family = binomial, data = rows, method = "REML"
  )
)[["elapsed"]]
cat(seconds, sprintf("%.10f", coef(fit)[["exposed"]]), "\n")
