# Median seconds for a default fit and 20-step intervals, on each column of a CSV file.
# With a second argument, the order is fixed at (0, d, 0).
suppressMessages(library(forecast))
arguments <- commandArgs(trailingOnly = TRUE)
series <- read.csv(arguments[1], header = FALSE)
job <- function(y) {
  fit <- if (length(arguments) > 1) arfima(y, max.p = 0, max.q = 0) else arfima(y)
  forecast(fit, h = 20)
}
invisible(job(series[[1]]))
cat(median(sapply(series, function(y) {
  start <- Sys.time()
  job(y)
  as.numeric(Sys.time() - start, units = "secs")
})))
