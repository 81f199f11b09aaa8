# Makes completed.csv, and pooled.csv with mice's own pool. Run it in this folder.
set.seed(1)
gaps <- data.frame(a = round(rnorm(25), 2), b = round(rnorm(25), 2))
gaps$y <- round(gaps$a + 0.3 * gaps$b + rnorm(25), 2)
gaps$a[1:8] <- NA
imputed <- mice::mice(gaps, m = 4, printFlag = FALSE)
long <- mice::complete(imputed, "long")
write.csv(data.frame(imp = long$.imp, long[c("a", "b", "y")]), "completed.csv", row.names = FALSE)
pooled <- mice::pool(with(imputed, lm(y ~ a + b)))
s <- summary(pooled, conf.int = TRUE)
write.csv(
  data.frame(
    estimate = s$estimate, se = s$std.error, df = s$df, low = s$`2.5 %`, high = s$`97.5 %`,
    p = s$p.value, fmi = pooled$pooled$fmi
  ),
  "pooled.csv",
  row.names = FALSE
)
