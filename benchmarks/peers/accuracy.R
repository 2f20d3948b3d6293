# The peers' RMSEs on the twelve long series, as r_baselines.csv holds them.
# Rscript accuracy.R FOLDER OUTPUT.csv [names of series]
suppressMessages(library(forecast))
arguments <- commandArgs(trailingOnly = TRUE)
panel <- c(
  series_a = "concentration", series_d = "viscosity", nile_min = "level",
  ethernet_traffic = "traffic", video_vbr = "vbr", nbs_weight = "deviation",
  nhemi_temp = "anomaly", campito = "width", varve = "thickness", turbulence_sb32 = "velocity",
  wind_10min = "speed", realized_spx = "rv5"
)
if (length(arguments) > 2) panel <- panel[arguments[-(1:2)]]

# Each is fitted once, and then applied to longer series with the same parameters.
models <- list(
  arfima = list(fit = arfima, apply = function(y, fit) arfima(y, model = fit)),
  auto.arima = list(fit = auto.arima, apply = function(y, fit) Arima(y, model = fit)),
  ets = list(fit = ets, apply = function(y, fit) ets(y, model = fit, use.initial.values = TRUE))
)

scores <- function(name) {
  y <- tail(na.omit(read.csv(file.path(arguments[1], paste0(name, ".csv")))[[panel[name]]]), 1500)
  y <- if (name %in% c("varve", "realized_spx")) log(c(y)) else as.numeric(y)
  origins <- floor(0.6 * length(y)):(length(y) - 10)
  do.call(rbind, lapply(names(models), function(model) {
    fit <- models[[model]]$fit(y[1:origins[1]])
    errors <- sapply(origins, function(n) {
      (y[n + 1:10] - forecast(models[[model]]$apply(y[1:n], fit), h = 10)$mean)[c(1, 10)]
    })
    rmse <- sqrt(rowMeans(errors^2))
    data.frame(series = name, model, rmse_h1 = rmse[1], rmse_h10 = rmse[2])
  }))
}

write.csv(do.call(rbind, lapply(names(panel), scores)), arguments[2], row.names = FALSE)
