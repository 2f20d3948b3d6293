# The peers' scores on the competition series, as baselines.csv holds them.
# Rscript competitions.R FOLDER/competitions OUTPUT.csv [series for each collection]
suppressMessages(library(forecast))
arguments <- commandArgs(trailingOnly = TRUE)
series <- read.csv(file.path(arguments[1], "series.csv.gz"), colClasses = c(series = "character"))
meta <- read.csv(file.path(arguments[1], "meta.csv"), colClasses = c(series = "character"))
if (length(arguments) > 2) {
  meta <- do.call(rbind, lapply(split(meta, meta$collection), head, as.integer(arguments[3])))
}

# A column each of points, lower and upper bounds, for every method.
forecasts <- function(values, sp, h) {
  y <- ts(values, frequency = sp)
  seasons <- if (sp == 24) msts(values, c(24, 168)) else y
  found <- list(
    naive = naive(y, h, level = 95),
    snaive = snaive(y, h, level = 95),
    theta = thetaf(y, h, level = 95),
    ets = if (sp >= 24) stlf(seasons, h, level = 95) else forecast(ets(y), h, level = 95),
    arima = forecast(
      if (sp >= 24) {
        stlm(seasons, modelfunction = function(x, ...) auto.arima(x, seasonal = FALSE))
      } else {
        auto.arima(y, approximation = sp > 4 || length(y) > 150)
      },
      h,
      level = 95
    )
  )
  found <- lapply(found, function(f) cbind(c(f$mean), c(f$lower), c(f$upper)))
  c(found, list(mean_of_three = (found$ets + found$theta + found$arima) / 3))
}

scores <- function(case) {
  values <- series$y[series$collection == case$collection & series$series == case$series]
  training <- head(values, -case$horizon)
  truth <- tail(values, case$horizon)
  scale <- mean(abs(diff(training, lag = case$sp)))
  each <- forecasts(training, case$sp, case$horizon)
  do.call(rbind, lapply(names(each), function(method) {
    f <- each[[method]]
    missed <- pmax(f[, 2] - truth, 0) + pmax(truth - f[, 3], 0)
    data.frame(
      method, collection = case$collection, series = case$series,
      mase = mean(abs(truth - f[, 1])) / scale,
      smape = mean(200 * abs(truth - f[, 1]) / (abs(truth) + abs(f[, 1])), na.rm = TRUE),
      msis = mean(f[, 3] - f[, 2] + 40 * missed) / scale,
      coverage = mean(missed == 0)
    )
  }))
}

rows <- lapply(seq_len(nrow(meta)), function(i) scores(meta[i, ]))
write.csv(do.call(rbind, rows), arguments[2], row.names = FALSE)
