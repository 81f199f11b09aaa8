# Completes each CSV file of a folder with mice. Usage: Rscript pooling.R FOLDER METHOD M
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(0)
for (path in list.files(arguments[1], "csv$", full.names = TRUE)) {
  data <- read.csv(path, stringsAsFactors = TRUE)
  imputed <- mice::mice(data, as.integer(arguments[3]), arguments[2], printFlag = FALSE)
  write.csv(mice::complete(imputed, "long"), paste0(path, ".out"), row.names = FALSE)
}
