# Writes the files in this folder, from invented values. The tests do not need R.
library(survival)

d <- data.frame(time = c(2, 3, 5, 7), status = c(1, 1, 0, 1))
day <- as.Date("2021-03-01")
beside <- function(...) { frame <- d; frame[names(list(...))] <- list(...); frame }
alone <- function(y, ...) { frame <- data.frame(x = 1:4, ...); frame$y <- y; frame }
latin1 <- iconv("Orléans", "UTF-8", "latin1")
unmarked <- latin1; Encoding(unmarked) <- "unknown"

classes <- beside(
  count = bit64::as.integer64(c(2, -3, NA, 7)),
  mrn = bit64::as.integer64(c("9007199254740993", "9007199254740992", NA, "1")),
  hms = hms::hms(hours = c(6, 36, NA, 0)),
  itime = data.table::as.ITime(c("06:00", "12:00", NA, "00:00")),
  weeks = as.difftime(c(1, 2, NA, 0.5), units = "weeks"),
  idate = data.table::as.IDate(day + c(0, 1, NA, 3)),
  ct = as.POSIXct(c("2021-03-01 12:00", "2021-07-01 12:00", NA, "1950-01-01 00:00"), "Europe/Paris"),
  grade = factor(c("Severe", "None", NA, "Mild"), c("None", "Unused", "Severe", "Mild"), ordered = TRUE),
  arm = haven::labelled(c(2, 1, haven::tagged_na("a"), 1), c(placebo = 1, drug = 2)),
  dose = haven::labelled_spss(c(1, 9, 99, 2), na_values = 9, na_range = c(90, Inf)),
  sex = haven::labelled(c("m", "f", "f", NA), c(woman = "f", man = "m")),
  flag = c(TRUE, FALSE, NA, TRUE),
  site = c(latin1, "Orléans", NA, "a? b\\"),
  deferred = as.character(c(1.5, NA, 3, 4)),
  sorted = sort(c(4, 3, 2, 1)),
  asis = I(1:4)
)
classes$lt <- as.POSIXlt(classes$ct)
classes$parsed <- strptime(format(classes$ct), "%Y-%m-%d %H:%M:%S", "Europe/Paris")
classes$scaled <- scale(1:4, 1, 2)
classes$m <- cbind(a = 1:4, 5:8)
classes$inner <- data.frame(u = 4:1)
row.names(classes) <- letters[1:4]
saveRDS(classes, "classes.rds")
saveRDS(classes[-(3:4)], "classes_ascii.rds", ascii = TRUE, version = 2)

# An object of each kind that holds no table.
compiled <- compiler::cmpfun(function(a, ...) { for (i in 1:3) a <- a + i; function(z) sum(z[, a]) })
based <- function(x) x; environment(based) <- .BaseNamespaceEnv
promised <- (function(a, b, ...) environment())(1 + 2, , 3)
bytes <- as.raw(1:3); primitive <- sum; formula <- y ~ x; long <- 1:2e9; z <- 1i
weak <- rlang::new_weakref(new.env()); space <- asNamespace("stats")
s4 <- setClass("Point", representation(x = "numeric"))(x = 1)
model <- list(frame = d[1, ]); chain <- as.pairlist(rep(list(NULL), 3000))
save(compiled, based, promised, bytes, primitive, formula, long, z, weak, space, s4, model, chain, d,
     file = "workspace.RData")

frames <- list(
  grouped = dplyr::group_by(d, status),
  keyed = data.table::setkey(data.table::as.data.table(d), time),
  called = structure(d, call = quote(merge(a, by = b))),
  listed = transform(d, notes = I(list(1, "a", NULL, 1:2))),
  infinite = beside(last = day + c(0, Inf, -Inf, 1)),
  mistyped = beside(last = day + c(0, 1e7, 2, 1)),
  unknown = beside(size = structure(1:4, class = "units")),
  unmarked = beside(site = rep(unmarked, 4)),
  repeated = cbind(d, d["status"], age = 1:4, age = 5:8),
  period = beside(wait = structure(c(0, 0, 0, 30), year = rep(0, 4), month = rep(0, 4), day = c(1, 2, 3, 0),
                                   hour = c(12, 0, 0, 0), minute = rep(0, 4), class = "Period")),
  right = alone(Surv(d$time, d$status)),
  left = alone(Surv(d$time, d$status, type = "left")),
  counting = alone(Surv(c(0, 0, 2.5, 4), d$time, d$status)),
  interval = alone(Surv(d$time, c(NA, NA, NA, 9), 0:3, type = "interval")),
  interval2 = alone(Surv(c(2, 3, NA, 7), c(Inf, 3, 5, 9), type = "interval2")),
  states = alone(Surv(d$time, factor(c(1, 2, 0, 1), 0:2, c("no", "relapse", "death")))),
  synonyms = alone(Surv(d$time, factor(c(1, 2, 0, 1), 0:2, c("no", "event", "death")))),
  agreeing = alone(Surv(d$time, d$status), d),
  clashing = alone(Surv(c(0, 0, 2.5, 4), d$time, d$status), time = 11:14),
  rival = alone(Surv(d$time, d$status), left = 1:4, right = 2:5)
)
saveRDS(frames, "frames.rds")

haven::write_sas(beside(seen = day + 0:3, wait = hms::hms(hours = c(6, 36, 0, 0))), "haven.sas7bdat")
system("gzip -nf haven.sas7bdat")
