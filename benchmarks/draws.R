# Rscript draws.R FOLDER METHOD DRAWS SEED: completes FOLDER/holed.csv with mice, at its defaults.
given <- commandArgs(trailingOnly = TRUE)
holed <- read.csv(file.path(given[1], "holed.csv"), stringsAsFactors = TRUE, na.strings = "")
# Unless told otherwise, mice leaves the gaps of a collinear column empty.
drawn <- mice::mice(holed, m = as.integer(given[3]), method = given[2], seed = as.integer(given[4]),
                    printFlag = FALSE, remove.collinear = FALSE)
write.csv(mice::complete(drawn, "long")[names(holed)], file.path(given[1], "drawn.csv"),
          row.names = FALSE, na = "")
