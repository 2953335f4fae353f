# Times the R peers from inside R, so start-up is not counted: Rscript peers.R RECORDS.csv
suppressPackageStartupMessages({library(rpact); library(coin)})
setLogLevel("DISABLED")
timed <- function(name, repeats, work) cat(name, median(replicate(repeats, system.time(work())[["elapsed"]])), "\n")

timed("bounds", 7, function() getDesignGroupSequential(kMax = 10, alpha = 0.025, typeOfDesign = "asOF"))

design <- getDesignGroupSequential(kMax = 5, alpha = 0.025, typeOfDesign = "asOF")
data <- getDataset(n1 = rep(48, 3), n2 = rep(48, 3), means1 = c(0.25, 0.2, 0.22), means2 = rep(0, 3),
                   stDevs1 = rep(1, 3), stDevs2 = rep(1, 3))
timed("look", 3, function() getAnalysisResults(design, data, nPlanned = c(96, 96), normalApproximation = TRUE))

d <- read.csv(commandArgs(TRUE)[1])
timed("redraws", 5, function() pvalue(oneway_test(value ~ factor(arm) | factor(block), data = d,
                                                  distribution = approximate(nresample = 100000))))
