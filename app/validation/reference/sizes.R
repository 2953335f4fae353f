# Writes sizes.json: Rscript sizes.R > sizes.json
suppressMessages(library(rpact))
case <- function(name, request, size) list(name = name, request = request, exact = size)
design <- function(type, at, boundary, ..., better = "higher", unit = "randomized", endpoint = list()) list(
  id = "sized", arms = list(treatment = "A", control = "B"), block_size = NA,
  endpoint = c(list(type = type, better = better), endpoint), boundary = boundary,
  schedule = list(unit = unit, at = I(at)), ...)
of <- function(alpha = 0.025, ...) list(family = "lan_demets_obrien_fleming", alpha = alpha, ...)
margin <- function(value) list(list(name = "H1", weight = 1, margin = value))
spending <- function(rates, ...) getDesignGroupSequential(informationRates = rates, typeOfDesign = "asOF", ...)
# A trial sized from its median, accrual and follow-up. The looks are at whole events, so rpact is asked a second time
# for their days, and the subjects are those of the rounded total.
timed <- function(name, rates, ratio, median, accrual, follow_up, dropout = 0, allocation = c(1, 1), ...) {
  sized <- function(rates) getSampleSizeSurvival(
    spending(rates, beta = 0.1, ...), hazardRatio = ratio, lambda2 = log(2) / median, accrualTime = c(0, accrual),
    followUpTime = follow_up, dropoutRate1 = dropout, dropoutRate2 = dropout, dropoutTime = 365.25,
    allocationRatioPlanned = allocation[1] / allocation[2])
  plan <- sized(rates)
  events <- ceiling(plan$maxNumberOfEvents)
  request <- list(design = design("time_to_event", round(rates * 60), of(), unit = "events", allocation = allocation),
                  effect = ratio, power = 0.9, control_median_days = median, accrual_days = accrual,
                  follow_up_days = follow_up, dropout_per_year = dropout)
  c(case(name, request, plan$maxNumberOfEvents),
    list(subjects = ceiling(plan$maxNumberOfSubjects * events / plan$maxNumberOfEvents),
         days = I(as.vector(sized(round(rates * events) / events)$analysisTime))))
}
thirds <- c(1, 2, 3) / 3
cases <- list(
  case("means, 3 looks", list(design = design("continuous", 1:3, of()), effect = 0.3, sd = 1, power = 0.9),
       getSampleSizeMeans(spending(thirds, beta = 0.1), alternative = 0.3)$maxNumberOfSubjects),
  case("means, classical Pocock, two sides, 2:1",
       list(design = design("continuous", 1:4, list(family = "pocock", alpha = 0.05, sides = 2), allocation = c(2, 1)),
            effect = 5, sd = 12, power = 0.8),
       getSampleSizeMeans(getDesignGroupSequential(kMax = 4, typeOfDesign = "P", alpha = 0.05, sided = 2, beta = 0.2),
                          alternative = 5, stDev = 12, allocationRatioPlanned = 2)$maxNumberOfSubjects),
  case("means, margin",
       list(design = design("continuous", 1:2, of(), hypotheses = margin(-0.25)), sd = 1, power = 0.9),
       getSampleSizeMeans(spending(c(0.5, 1), beta = 0.1), thetaH0 = -0.25, alternative = 0)$maxNumberOfSubjects),
  case("risks, futility",
       list(design = design("binary", 1:3, of(), futility = list(method = "beta_spending", beta = 0.2)),
            effect = 0.1, control_rate = 0.3, power = 0.8),
       getSampleSizeRates(spending(thirds, beta = 0.2, typeBetaSpending = "bsOF"), pi1 = 0.4, pi2 = 0.3)$maxNumberOfSubjects),
  case("risks, margin, 2:1",
       list(design = design("binary", 1:3, of(), hypotheses = margin(-0.1), allocation = c(2, 1)),
            effect = 0.02, control_rate = 0.8, power = 0.9),
       getSampleSizeRates(spending(thirds, beta = 0.1), thetaH0 = -0.1, pi1 = 0.82, pi2 = 0.8,
                          allocationRatioPlanned = 2)$maxNumberOfSubjects),
  case("events, futility (CAMIS)",
       list(design = design("time_to_event", c(3, 4), of(0.0125), unit = "events",
                            futility = list(method = "beta_spending", beta = 0.05, family = "hwang_shih_decani", parameter = -10)),
            effect = 0.6, power = 0.95),
       getSampleSizeSurvival(spending(c(0.75, 1), alpha = 0.0125, beta = 0.05, typeBetaSpending = "bsHSD", gammaB = -10),
                             hazardRatio = 0.6, pi2 = 0.3)$maxNumberOfEvents),
  case("events, margin",
       list(design = design("time_to_event", 1:3, of(), unit = "events", endpoint = list(score_scope = "frailty"),
                            hypotheses = margin(1.3)), effect = 0.95, power = 0.9),
       getSampleSizeSurvival(spending(thirds, beta = 0.1), thetaH0 = 1.3, hazardRatio = 0.95, pi2 = 0.3)$maxNumberOfEvents),
  timed("events, subjects and days", thirds, 0.7, median = 365, accrual = 730, follow_up = 365),
  timed("events, subjects and days, dropout", c(0.5, 0.75, 1), 0.75, median = 900, accrual = 540, follow_up = 720,
        dropout = 0.1),
  timed("events, subjects and days, 3:2", c(0.6, 1), 0.85, median = 200, accrual = 900, follow_up = 90,
        dropout = 0.05, allocation = c(3, 2))
)
cat(jsonlite::toJSON(list(rpact = as.character(packageVersion("rpact")), cases = cases),
                     auto_unbox = TRUE, digits = 8, na = "null", pretty = TRUE), "\n")
