# Every regression in the help pages of survival, lme4 and MASS that is fitted to a packaged table.
#   Rscript textbook.R FOLDER list   writes each one's complete rows, and models.csv
#   Rscript textbook.R FOLDER fit    writes R's figures, with the errors that errors.csv asks for
suppressMessages({ library(survival); library(lme4); library(MASS); library(nnet) })
options(contrasts = c("contr.treatment", "contr.treatment"), warn = -1)
given <- commandArgs(trailingOnly = TRUE)
inside <- function(...) file.path(given[1], paste0(...))
fitters <- c("lm", "glm", "coxph", "lmer", "glmer", "multinom")

calls_in <- function(code) {
  if (!is.call(code) && !is.expression(code)) return(list())
  if (is.call(code) && deparse(code[[1]])[1] %in% fitters) return(list(code))
  unlist(lapply(as.list(code), function(part) if (!missing(part)) calls_in(part)))
}

# The call with its table, or NULL if it needs something that its page made first.
prepared <- function(call, package) {
  call <- match.call(match.fun(call[[1]]), call)
  if (!is.name(call$data)) return(NULL)
  table <- as.data.frame(eval(call$data, as.environment(paste0("package:", package))))
  name <- deparse(call$data)
  if (!is.null(call$subset)) table <- table[eval(call$subset, table), ]
  formula <- formula(terms(eval(call$formula), data = table))
  used <- c(all.vars(formula), all.vars(call$weights), all.vars(call$cluster))
  table <- droplevels(table[complete.cases(table[used]), ])
  call <- call[c(TRUE, names(call)[-1] %in% c("family", "weights", "cluster"))]
  call$formula <- formula
  call$data <- quote(table)
  if (deparse(call[[1]]) == "multinom") call[c("trace", "reltol", "maxit")] <- list(FALSE, 0, 5000)
  if (deparse(call[[1]]) == "glmer") call$nAGQ <- 0  # quick, since none of these is compared
  fit <- suppressMessages(eval(call))
  list(fit = fit, table = table, call = call, name = paste0(package, "::", name))
}

text <- function(code) if (is.null(code)) "" else paste(trimws(deparse(code)), collapse = " ")
all_models <- function() {
  models <- list()
  for (package in c("survival", "lme4", "MASS")) for (page in tools::Rd_db(package)) {
    tools::Rd2ex(page, path <- tempfile(), commentDontrun = FALSE)
    code <- if (file.exists(path)) tryCatch(parse(path), error = function(e) NULL)
    for (call in calls_in(code)) {
      model <- tryCatch(prepared(call, package), error = function(e) NULL)
      if (!is.null(model)) models[[paste(model$name, text(model$call))]] <- model
    }
  }
  models
}

if (given[2] == "list") {
  saveRDS(models <- all_models(), inside("models.rds"))
  rows <- lapply(seq_along(models), function(n) with(models[[n]], {
    write.csv(table, inside(n, ".csv"), row.names = FALSE, na = "")
    levels <- lapply(Filter(is.factor, table), levels)
    write.csv(data.frame(column = as.character(rep(names(levels), lengths(levels))),
                         level = as.character(unlist(levels))), inside(n, ".levels"))
    family <- if (inherits(fit, c("glm", "glmerMod"))) family(fit) else list(family = "", link = "")
    data.frame(table = name, fitter = text(call[[1]]), formula = text(call$formula),
               family = family$family, link = family$link,
               weights = text(call$weights), cluster = text(call$cluster))
  }))
  write.csv(do.call(rbind, rows), inside("models.csv"), row.names = FALSE)
} else {
  models <- readRDS(inside("models.rds"))
  asked <- read.csv(inside("errors.csv"), colClasses = c(cluster = "character"))
  for (row in split(asked, asked$model)) with(models[[row$model]], {
    units <- seq_len(nrow(table))
    if (nzchar(row$cluster)) units <- interaction(table[strsplit(row$cluster, ";")[[1]]], drop = TRUE)
    estimates <- if (inherits(fit, "merMod")) fixef(fit) else coef(fit)
    if (is.matrix(estimates)) estimates <- t(estimates)
    covariance <- as.matrix(vcov(fit))
    if (row$sandwich == "True" && inherits(fit, "coxph")) {
      call$cluster <- as.integer(units)
      covariance <- vcov(eval(call))
    } else if (row$sandwich == "True") {
      covariance <- sandwich::vcovCL(fit, units, type = "HC1")
    }
    figures <- data.frame(estimate = c(estimates), se = sqrt(diag(covariance)))
    write.csv(figures, inside(row$model, ".out"), row.names = FALSE)
  })
}
