# Writes a synthetic trial, and the figures that R gives for it. Run it in this folder: Rscript expected.R
# Each endpoint has z, given the blocks of 4 and the centres, and an effect with neither, which is then a model's own.
library(survival)
set.seed(2024)
n <- 160
d <- data.frame(subject = sprintf("S%03d", 1:n), center = sample(paste0("C", 1:5), n, TRUE), block = (1:n + 3) %/% 4)
d$treated <- as.vector(replicate(n / 4, sample(c(0, 0, 1, 1))))
frail <- rgamma(n, 2, 2) * exp(rnorm(5, 0, 0.3))[factor(d$center)]
end <- round(runif(n, 200, 900), 3)
death <- round(rexp(n, frail * 0.7^d$treated / 900), 3)
relapse <- round(rexp(n, frail * 0.6^d$treated / 600), 3)
d$followed <- pmin(end, death)
d$died <- death < end
d$first <- pmin(d$followed, relapse)
d$relapsed <- relapse < d$followed
d$count <- rpois(n, frail * 0.65^d$treated * d$followed / 200)
days <- lapply(1:n, function(i) sort(round(runif(d$count[i], 0.01, d$followed[i]), 3)))
visits <- round(sapply(1:3, function(k) 0.15 * k * d$treated + rnorm(n, 0, 0.7)) + rnorm(n) - log(frail), 3)
visits[runif(n) < plogis(-2 - visits[, 1]), 2:3] <- NA
visits[which(runif(n) < plogis(-2 - visits[, 2])), 3] <- NA
d$response <- rbinom(n, 1, 0.3 + 0.2 * d$treated)

outcomes <- function(name, value = NA, time = NA, event = NA, competing = NA, count = NA, event_days = NA) {
  data.frame(name, subject = d$subject, value, time, event, competing, count, event_days)
}
write.csv(quote = FALSE, row.names = FALSE, file = "randomizations.csv",
          data.frame(d[c("subject", "center", "block")], arm = ifelse(d$treated == 1, "A", "B")))
write.csv(quote = FALSE, row.names = FALSE, file = "outcomes.csv", na = "", rbind(
  outcomes("admissions", time = d$followed, event_days = sapply(days, function(t) paste0("[", paste(t, collapse = " "), "]"))),
  outcomes("counts", time = d$followed, count = d$count),
  outcomes("death", time = d$followed, event = +d$died),
  outcomes("relapse", time = d$first, event = +d$relapsed, competing = +(d$died & !d$relapsed)),
  outcomes("visit1", visits[, 1]), outcomes("visit2", visits[, 2]), outcomes("visit3", visits[, 3]),
  outcomes("response", d$response)))

adjusted <- function(y) residuals(lm(y ~ factor(block) + center, d))
z <- function(y) sum(adjusted(y) * d$treated) / sqrt(sum(adjusted(y)^2) / 3)
root <- function(f) exp(uniroot(f, c(-3, 3), tol = 1e-12)$root)
close <- coxph.control(eps = 1e-11, iter.max = 100)
found <- list()

# Recurrent events: Andersen and Gill's model, and a negative binomial one.
spells <- do.call(rbind, lapply(1:n, function(i) data.frame(
  id = i, start = c(0, days[[i]]), stop = c(days[[i]], d$followed[i]), event = c(rep(1, d$count[i]), 0), treated = d$treated[i])))
cox <- function(formula, data) coxph(formula, data, ties = "breslow", control = close, model = TRUE)
found$mean_function <- c(z(rowsum(residuals(cox(Surv(start, stop, event) ~ 1, spells)), spells$id)[, 1]),
                         exp(coef(cox(Surv(start, stop, event) ~ treated, spells))))
fit <- function(formula) MASS::glm.nb(formula, d, control = glm.control(1e-11, 200))
null <- fit(count ~ offset(log(followed)))
found$negative_binomial <- c(z((d$count - fitted(null)) / (1 + fitted(null) / null$theta)),
                             exp(coef(fit(count ~ treated + offset(log(followed))))[[2]]))

# Competing risks: Fine and Gray's model, and the cause-specific one. A longer time has a higher score.
d$state <- factor(ifelse(d$relapsed, 1, 2 * d$died), 0:2)
d$id <- 1:n
long <- finegray(Surv(first, state) ~ treated + id, d, etype = "1")
gray <- function(formula) coxph(formula, long, weights = fgwt, ties = "breslow", control = close, model = TRUE)
found$gray <- c(z(-rowsum(long$fgwt * residuals(gray(Surv(fgstart, fgstop, fgstatus) ~ 1)), long$id)[, 1]),
                exp(coef(gray(Surv(fgstart, fgstop, fgstatus) ~ treated))))
found$cause_specific <- c(z(-residuals(cox(Surv(first, relapsed) ~ 1, d))), exp(coef(cox(Surv(first, relapsed) ~ treated, d))))

# Fleming and Harrington's weights (0, 1), one death at a time.
curve <- survfit(Surv(followed, died) ~ 1, d)
before <- stepfun(curve$time, c(1, curve$surv), right = TRUE)
weighted <- function(log_ratio) Reduce(`+`, lapply(which(d$died), function(i) {
  risk <- (d$followed >= d$followed[i]) * exp(log_ratio * d$treated)
  (1 - before(d$followed[i])) * (risk / sum(risk) - (1:n == i))
}))
found$fleming_harrington <- c(z(weighted(0)), root(function(log_ratio) sum(weighted(log_ratio) * d$treated)))

# A hierarchy of death, admissions and a difference of over 0.5 at the last visit, one pair at a time.
versus <- function(i, j) {
  shared <- min(d$followed[i], d$followed[j])
  gap <- visits[i, 3] - visits[j, 3]
  levels <- c((d$died[j] && d$followed[j] == shared) - (d$died[i] && d$followed[i] == shared),
              sign(sum(days[[j]] <= shared) - sum(days[[i]] <= shared)),
              if (!is.na(gap) && abs(gap) > 0.5 + 1e-9) sign(gap) else 0)
  c(levels[levels != 0], 0)[1]
}
pairs <- outer(1:n, 1:n, Vectorize(versus))
between <- pairs[d$treated == 1, d$treated == 0]
found$hierarchy <- c(z(rowSums(pairs)), sum(between > 0) / sum(between < 0))

# Earlier visits: the completed values, and a mixed model for repeated measures.
completed <- function(inflate) {
  later <- visits[, 3]
  y <- 0
  for (k in 3:1) {
    seen <- !is.na(visits[, k])
    x <- cbind(1, d$treated, visits[, seq_len(k - 1)])
    model <- lm(later[seen] ~ x[seen, ] - 1)
    step <- numeric(n)
    step[seen] <- residuals(model) / (1 - inflate * hatvalues(model))
    y <- y + step / ave(+seen, d$treated)
    later <- drop(x %*% coef(model))
  }
  y + later
}
arm <- adjusted(d$treated)
rank <- lm(treated ~ factor(block) + center, d)$rank
rows <- na.omit(data.frame(id = 1:n, treated = d$treated, k = rep(1:3, each = n), value = c(visits)))
mixed <- nlme::gls(value ~ 0 + factor(k) + factor(k):treated, rows[order(rows$id), ], nlme::corSymm(form = ~ k | id),
                   nlme::varIdent(form = ~ 1 | k), method = "ML", control = list(tolerance = 1e-12, msTol = 1e-12))
found$earlier_visits <- c(sum(arm * completed(FALSE)) / sqrt(sum(arm^2 * adjusted(completed(TRUE))^2) * n / (n - rank)),
                          coef(mixed)[[6]])

# A binary outcome's ratios.
ratio <- function(link) exp(coef(glm(response ~ treated, binomial(link), d, control = glm.control(1e-12)))[[2]])
found$risk_ratio <- c(z(d$response), ratio("log"))
found$odds_ratio <- c(z(d$response), ratio("logit"))

lines <- sapply(found, function(figures) sprintf('{"z": %.10f, "estimate": %.10f}', figures[1], figures[2]))
writeLines(c("{", paste0(' "', names(found), '": ', lines, collapse = ",\n"), "}"), "expected.json")
