# Makes rpact.json: Rscript rpact.R > rpact.json
# Each case is one sample with SD 1 and n observations, so that its information is n and its mean is z / sqrt(n).
suppressPackageStartupMessages({library(rpact); library(jsonlite)})
setLogLevel("DISABLED")

analysis <- function(name, boundary, n, z, effect, ...) {
  design <- getDesignGroupSequential(informationRates = n / max(n), alpha = boundary$alpha, sided = boundary$sides,
                                     tolerance = 1e-10, ...)
  k <- length(z)
  data <- getDataset(cumulativeN = n[1:k], cumulativeMeans = z / sqrt(n[1:k]), cumulativeStDevs = rep(1, k))
  stages <- getStageResults(design, data, normalApproximation = TRUE)
  limits <- getRepeatedConfidenceIntervals(design, data, normalApproximation = TRUE, tolerance = 1e-9)
  found <- list(boundaries = I(design$criticalValues), repeated_p = I(getRepeatedPValues(stages, tolerance = 1e-9)[1:k]),
                repeated_lower = I(limits[1, 1:k]), repeated_upper = I(limits[2, 1:k]))
  if (k == length(n) || abs(z[k]) >= design$criticalValues[k]) {
    final <- getFinalConfidenceInterval(design, data, normalApproximation = TRUE, tolerance = 1e-9)
    found$final <- I(c(getFinalPValue(stages)$pFinal, final$finalConfidenceInterval[1], final$medianUnbiased,
                       final$finalConfidenceInterval[2]))
  } else if (boundary$sides == 1) {
    power <- function(theta) tail(getConditionalPower(stages, nPlanned = diff(n)[k:(length(n) - 1)], thetaH1 = theta,
                                                      assumedStDev = 1)$conditionalPower, 1)
    found$power <- I(sapply(c(z[k] / sqrt(n[k]), 0, effect), power))
  }
  list(name = name, boundary = boundary, at = n, z = I(z), design_effect = effect, expected = found)
}

futility <- function(name, boundary, rule, n, ...) {
  design <- getDesignGroupSequential(informationRates = n / max(n), alpha = boundary$alpha, beta = rule$beta,
                                     bindingFutility = FALSE, tolerance = 1e-10, ...)
  list(name = name, boundary = boundary, futility = c(method = "beta_spending", rule), at = n,
       z = I(rep(1.9, length(n) - 1)), expected = list(futility = I(design$futilityBounds)))
}

rule <- function(family, alpha = 0.025, sides = 1, ...) list(family = family, alpha = alpha, sides = sides, ...)
of <- rule("lan_demets_obrien_fleming")
five <- c(100, 200, 300, 400, 500)
cases <- list(
  analysis("third of five looks", of, five, c(0.9, 1.4, 1.9), 0.15, typeOfDesign = "asOF"),
  analysis("a trend against the treatment", of, five, c(0.4, -0.3), 0.2, typeOfDesign = "asOF"),
  analysis("crossing at the third look", of, five, c(1.1, 2.2, 2.9), 0.15, typeOfDesign = "asOF"),
  analysis("final look, not rejected", rule("lan_demets_pocock"), c(90, 200, 300), c(1, 1.7, 1.8), 0.1, typeOfDesign = "asP"),
  analysis("power family", rule("power", parameter = 2), c(120, 250, 400), c(1.5), 0.12, typeOfDesign = "asKD", gammaA = 2),
  analysis("Hwang-Shih-DeCani", rule("hwang_shih_decani", parameter = -4), c(150, 275, 400, 500), c(1.2, 2.1), 0.1,
           typeOfDesign = "asHSD", gammaA = -4),
  analysis("two-sided, crossing", rule("lan_demets_obrien_fleming", 0.05, 2), c(100, 200, 300), c(1.2, 2.8), 0.2,
           typeOfDesign = "asOF"),
  analysis("classical O'Brien-Fleming", rule("obrien_fleming"), c(100, 200, 300, 400), c(1.3, 2), 0.15, typeOfDesign = "OF"),
  analysis("classical Pocock, crossing", rule("pocock"), c(100, 200, 300), c(1.6, 2.5), 0.15, typeOfDesign = "P"),
  analysis("Wang-Tsiatis", rule("wang_tsiatis", parameter = 0.25), c(90, 210, 300), c(0.8, 1.5, 2.3), 0.15,
           typeOfDesign = "WT", deltaWT = 0.25),
  futility("futility by O'Brien-Fleming spending", of, list(beta = 0.2), c(100, 200, 300, 400),
           typeOfDesign = "asOF", typeBetaSpending = "bsOF"),
  futility("futility by Pocock spending", of, list(beta = 0.1, family = "lan_demets_pocock"), c(90, 200, 300),
           typeOfDesign = "asOF", typeBetaSpending = "bsP"),
  futility("futility by Hwang-Shih-DeCani spending", rule("power", parameter = 3),
           list(beta = 0.15, family = "hwang_shih_decani", parameter = -2), five,
           typeOfDesign = "asKD", gammaA = 3, typeBetaSpending = "bsHSD", gammaB = -2)
)
cat(toJSON(list(rpact = as.character(packageVersion("rpact")), cases = cases), auto_unbox = TRUE, digits = 10, pretty = TRUE), "\n")
