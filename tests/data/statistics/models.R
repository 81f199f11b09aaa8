# Makes trial.csv, which mice completes, and the figures of R's own models: terms.csv, tests.csv.
# Run it in this folder. It needs mice, mitml, survival, lme4, broom.mixed and sandwich.
suppressMessages(library(survival))
set.seed(1)
id <- rep(1:24, each = 4)
gaps <- data.frame(id, visit = rep(0:3, 24), arm = factor(c("a", "b", "c")[id %% 3 + 1]))
gaps$x <- round(rnorm(96), 1)
signal <- 0.6 * gaps$x + 0.7 * (gaps$arm == "b") + rnorm(24)[id]
gaps$y <- round(signal + gaps$visit * rnorm(24, 0.2, 0.5)[id] + rnorm(96), 1)
gaps$ill <- rbinom(96, 1, plogis(signal))
gaps$count <- rpois(96, exp(signal / 2))
gaps$time <- ceiling(6 * rexp(96, exp(signal / 2)))
gaps$status <- sample(0:2, 96, TRUE, c(0.2, 0.1, 0.7))
gaps$w <- sample(1:4, 96, TRUE) / 2
gaps$x[sample(96, 25)] <- NA
gaps$y[sample(96, 20)] <- NA
imputed <- mice::mice(gaps, m = 5, printFlag = FALSE)
tables <- mice::complete(imputed, "all")
write.csv(mice::complete(imputed, "long")[-2], "trial.csv", row.names = FALSE, quote = FALSE)

hc1 <- function(fit, cluster) sandwich::vcovCL(fit, cluster, type = "HC1")
plain <- function(fit) list(coef(fit), vcov(fit))
robust <- function(fit, cluster = 1:96) list(coef(fit), hc1(fit, cluster))
mixed <- function(fit) list(lme4::fixef(fit), as.matrix(vcov(fit)))
died <- function(d, ...) plain(coxph(Surv(time, status == 2) ~ arm + x, d, ...))
# Each gives a fit's estimates and their covariance, and the degrees of freedom without gaps.
events <- sum(gaps$status == 2)
models <- list(
  linear = list(function(d) plain(lm(y ~ arm + x, d)), 92),
  logistic = list(function(d) plain(glm(ill ~ arm + x, binomial, d)), 92),
  poisson = list(function(d) robust(glm(count ~ arm + x + offset(log(time)), poisson, d)), 92),
  cox = list(died, events - 3),
  mixed = list(function(d) mixed(lme4::lmer(y ~ arm + x + (1 | id), d)), 21),
  slopes = list(function(d) mixed(lme4::lmer(y ~ arm + visit + (1 + visit | id), d)), 21),
  clustered = list(function(d) robust(lm(y ~ arm + x, d), id), 23),
  weighted = list(function(d) robust(lm(y ~ arm + x, d, weights = w)), 92),
  "logistic both" = list(
    function(d) robust(glm(ill ~ arm + x, quasibinomial, d, weights = w), id), 23
  ),
  "cox clustered" = list(
    function(d) plain(coxph(Surv(time, status == 2) ~ arm + x, d, cluster = id)), 23
  ),
  "cox weighted" = list(
    function(d) plain(coxph(Surv(time, status == 2) ~ arm + x, d, weights = w, robust = TRUE)),
    events - 3
  )
)
rounded <- function(table) cbind(table[1], signif(table[-1], 6))
terms <- tests <- NULL
for (name in names(models)) {
  fits <- lapply(tables, models[[name]][[1]])
  df <- models[[name]][[2]]
  q <- sapply(fits, `[[`, 1)
  u <- simplify2array(lapply(fits, `[[`, 2))
  for (k in seq_len(nrow(q))) {
    p <- mice::pool.scalar(q[k, ], u[k, k, ], n = df + 1)
    terms <- rbind(terms, data.frame(model = name, estimate = p$qbar, se = sqrt(p$t), df = p$df))
  }
  joint <- mitml::testConstraints(
    qhat = q, uhat = u, constraints = c("armb", "armc"), method = "D1", df.com = df
  )$test
  tests <- rbind(tests, data.frame(model = name, F = joint[1], df2 = joint[3], p = joint[4]))
}
write.csv(rounded(terms), "terms.csv", row.names = FALSE, quote = FALSE)
write.csv(rounded(tests), "tests.csv", row.names = FALSE, quote = FALSE)
print(mice::pool.r.squared(with(imputed, lm(y ~ arm + x))))
print(summary(mice::pool(with(imputed, coxph(Surv(time, status == 2) ~ arm + x)))))
print(mice::D1(with(imputed, lm(y ~ arm + x)), with(imputed, lm(y ~ x))))
