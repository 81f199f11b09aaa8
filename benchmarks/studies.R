# Completes each CSV file of a folder as mice's authors advise. Usage: Rscript studies.R FOLDER M
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(0)
for (path in list.files(arguments[1], "csv$", full.names = TRUE)) {
  data <- read.csv(path)
  if ("died" %in% names(data)) data$hazard <- mice::nelsonaalen(data, time, died)
  if ("week" %in% names(data)) data$product <- data$week * data$arm
  method <- mice::make.method(data)
  predictors <- mice::make.predictorMatrix(data)
  predictors[, names(data) == "time"] <- 0
  if ("id" %in% names(data)) {
    method[method != ""] <- "2l.pan"
    predictors[names(data) != "id", "id"] <- -2
  }
  imputed <- mice::mice(
    data, as.integer(arguments[2]), method, predictors, printFlag = FALSE, paniter = 100
  )
  write.csv(mice::complete(imputed, "long"), paste0(path, ".out"), row.names = FALSE)
}
