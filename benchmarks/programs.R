# One fit by an installed R package: Rscript programs.R TASK PACKAGE FILE
arguments <- commandArgs(TRUE)
task <- arguments[1]
suppressPackageStartupMessages(library(arguments[2], character.only = TRUE))
d <- read.csv(arguments[3])

if (arguments[2] == "miscIC") d <- data.frame(state = d$result, time = d$time, subject = d$subject)

# mixsqp only solves, so the dense matrix is built before the clock starts.
if (arguments[2] == "mixsqp") {
  after <- outer(d$time, c(sort(unique(d$time)), Inf), ">=")
  positive <- ifelse(after, 0.8, 0.02)
  dense <- exp(rowsum(log(d$result * positive + (1 - d$result) * (1 - positive)), d$subject))
}

# msm takes a death as one more row. The baseline's state and a death are known without error.
if (arguments[2] == "msm") {
  dead <- d[d$died == 1 & !duplicated(d$subject), ]
  d <- rbind(
    with(d, data.frame(subject, time, state = result + 1, known = as.numeric(test == "baseline"))),
    with(dead, data.frame(subject, time = exit, state = 3, known = 1))
  )
  d <- d[order(d$subject, d$time), ]
}

# MLEcens takes rectangles of time by cause. A censored subject's spans both causes.
if (arguments[2] == "MLEcens") {
  seen <- is.finite(d$right)
  d$cause <- as.integer(factor(ifelse(seen, d$cause, NA)))
  boxes <- with(d, cbind(left, ifelse(seen, right, 1e6), ifelse(seen, cause, 1) - 0.5, ifelse(seen, cause, 2)))
}

if (arguments[2] == "survival") {
  d <- transform(d, left = ifelse(left == 0, NA, left), right = ifelse(is.finite(right), right, NA))
}

# Each returns the log-likelihood.
fit <- switch(paste(task, arguments[2]),
  "intervals icenReg" = function() ic_np(cbind(d$left, d$right))$llk,
  "intervals npsurv" = function() npsurv(cbind(d$left, d$right))$ll,
  "regression icenReg" = function() ic_sp(cbind(left, right) ~ x0 + x1 + x2 + x3 + x4, d)$llk,
  "odds icenReg" = function() ic_sp(cbind(left, right) ~ x0 + x1 + x2 + x3 + x4, d, model = "po")$llk,
  "hazards survival" = ,
  "aft survival" = function() {
    survreg(Surv(left, right, type = "interval2") ~ x0 + x1 + x2 + x3 + x4, d)$loglik[2]
  },
  "panel icensmis" = function() icmis(subject, time, result, d, 0.8, 0.98, control = list(maxit = 5000))$loglik,
  "panel miscIC" = function() {
    -miscIC(state ~ time, d, subject = subject, c(0.02, 0.2), FALSE, print.level = 0)$deviance / 2
  },
  "accuracy miscIC" = function() {
    -miscIC(state ~ time, d, subject = subject, c(0.1, 0.1), TRUE, print.level = 0)$deviance / 2
  },
  "deaths msm" = function() {
    rates <- rbind(c(0, 0.1, 0.1), c(0, 0, 0.1), 0)
    errors <- rbind(c(0, 0.1, 0), c(0.1, 0, 0), 0)
    -msm(state ~ time, subject, d, rates, ematrix = errors, obstrue = known, deathexact = 3, hessian = FALSE)$minus2loglik / 2
  },
  "causes MLEcens" = function() computeMLE(boxes, max.inner = 100)$llh,
  "panel mixsqp" = function() sum(log(dense %*% mixsqp(dense, control = list(verbose = FALSE))$x))
)

seconds <- c()
while (sum(seconds) < 2) {
  began <- Sys.time()
  value <- fit()
  seconds <- c(seconds, as.numeric(Sys.time() - began, units = "secs"))
}
cat("\n", median(seconds), format(value, digits = 15), "\n")
