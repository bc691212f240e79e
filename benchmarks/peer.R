# First-event rates by year, sex and age with data.table and popEpi, for an instance from
# `cdm-engine simulate` (whose dates are complete).
#
#   Rscript peer.R INSTANCE CODES OUTPUT
suppressMessages({
  library(data.table)
  library(popEpi)
})
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(table, columns) {
  fread(file.path(arguments[1], paste0(table, ".csv")), select = columns, colClasses = "character", na.strings = "")
}
day <- function(text) as.integer(as.IDate(text, "%Y%m%d"))
first_day <- day("20150101")
last_day <- day("20201231")
edges <- seq(0, 80, 5)

persons <- read("PERSONS", c(
  "person_id", "sex_at_instance_creation",
  outer(c("year", "month", "day"), c("birth", "death"), paste, sep = "_of_")
))
persons[, birth := day(paste0(year_of_birth, month_of_birth, day_of_birth))]
persons[, death := day(paste0(year_of_death, month_of_death, day_of_death))]
setnames(persons, "sex_at_instance_creation", "sex")

periods <- read("OBSERVATION_PERIODS", c("person_id", "op_start_date", "op_end_date"))
periods[, `:=`(start = day(op_start_date), end = day(op_end_date))]
setorder(periods, person_id, start)
periods[, spell := cumsum(start > shift(cummax(end), fill = -1e6L) + 1L), by = person_id]
spells <- periods[, .(start = min(start), end = max(end)), by = .(person_id, spell)][persons, on = "person_id"]
spells[, entry := pmax(fifelse(start <= birth, birth, start + 365L), first_day)]
spells[, exit := pmin(end, death, last_day, na.rm = TRUE)]
spells <- spells[entry <= exit]

# Bands change on birthdays, which popEpi's time scales cannot say exactly, so they are cut here.
bands <- spells[, .(age = edges), by = .(person_id, sex, year_of_birth, month_of_birth, day_of_birth, entry, exit)]
birthday <- function(years_old) {
  with(bands, day(paste0(as.integer(year_of_birth) + years_old, month_of_birth, "01")) + as.integer(day_of_birth) - 1L)
}
bands[, `:=`(entry = pmax(entry, birthday(age)), exit = pmin(exit, birthday(fifelse(age == 80, 200, age + 5)) - 1L))]
bands <- bands[entry <= exit, .(person_id, sex, age, entry, exit)]

events <- read("EVENTS", c("person_id", "start_date_record", "event_code", "event_record_vocabulary"))
events[, code := gsub(".", "", event_code, fixed = TRUE)]
codes <- fread(arguments[2], colClasses = "character")
years <- day(paste0(2015:2021, "0101"))

rates <- rbindlist(lapply(seq_len(nrow(codes)), function(i) {
  own <- events[event_record_vocabulary == codes$vocabulary[i] & startsWith(code, codes$code[i])]
  at_risk <- own[, .(onset = min(start_date_record)), by = person_id][, onset := day(onset)][bands, on = "person_id"]
  at_risk <- at_risk[is.na(onset) | onset >= entry]
  at_risk[, status := as.integer(!is.na(onset) & onset <= exit)]
  lexis <- Epi::Lexis(
    entry = list(per = entry), exit = list(per = pmin(exit, onset, na.rm = TRUE) + 1),
    entry.status = 0L, exit.status = status, data = at_risk, notes = FALSE
  )
  as.data.table(splitLexisDT(lexis, breaks = years, timeScale = "per"))[
    , .(outcome = codes$concept[i], cases = sum(lex.Xst), person_days = sum(lex.dur)),
    by = .(period = 2014 + findInterval(per, years), sex, age)
  ]
}))
rates[, age_band := fifelse(age == 80, "80+", paste0(age, "-", age + 4))]
rates[, c("rate", "lower", "upper") := poisson.ci(cases, person_days / 365.25 / 1e5)[c("rate", "lower", "upper")]]
fwrite(rates, arguments[3], scipen = 20)
