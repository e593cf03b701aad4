# An estimator for creel: a Schaefer model with observation error.
# To call your own assessment, change `fit`. docs/programs.md has the protocol.

# Takes one case: a value for each year, with NA where there is none.
fit <- function(catch, cpue, median_rate, previous) {
  years <- seq_len(max(which(!is.na(catch))))
  biomass_of <- function(rate, capacity) {
    biomass <- rep(capacity, length(years))
    for (year in years[-1]) {
      before <- biomass[year - 1]
      grown <- before + rate * before * (1 - before / capacity)
      biomass[year] <- max(grown - catch[year - 1], 1e-6 * capacity)
    }
    biomass
  }
  objective <- function(logs) {
    biomass <- biomass_of(exp(logs[1]), exp(logs[2]))
    errors <- na.omit(log(cpue[years] / biomass))
    variance <- mean((errors - mean(errors))^2) + 0.01^2
    prior <- ((logs[1] - log(median_rate)) / 0.5)^2 / 2
    length(errors) * log(variance) / 2 + prior
  }
  fresh <- c(median_rate, 20 * max(catch, na.rm = TRUE))
  start <- if (anyNA(previous)) fresh else previous
  best <- optim(log(start), objective, control = list(reltol = 1e-12))
  rate <- exp(best$par[1])
  capacity <- exp(best$par[2])
  biomass <- tail(biomass_of(rate, capacity), 1)
  c(
    converged = best$convergence == 0,
    biomass = biomass,
    depletion = biomass / capacity,
    b0 = capacity,
    growth_rate = rate
  )
}

failed <- c(
  converged = 0, biomass = NA, depletion = NA, b0 = NA, growth_rate = NA
)

answer <- function(request) {
  fit_case <- function(case) {
    previous <- request$previous
    tryCatch(
      fit(
        request$data$catch[case, ],
        request$data$cpue[case, ],
        request$settings$median_rate[case],
        c(previous$growth_rate[case], previous$b0[case])
      ),
      error = function(cause) failed
    )
  }
  as.data.frame(t(vapply(seq_len(request$cases), fit_case, failed)))
}

input <- file("stdin", open = "r")
while (length(line <- readLines(input, n = 1)) > 0) {
  # Only answers may reach standard output, whatever an assessment prints.
  sink(stderr())
  estimates <- answer(jsonlite::fromJSON(line))
  sink()
  writeLines(
    jsonlite::toJSON(estimates, dataframe = "columns", digits = NA, na = "null")
  )
  flush(stdout())
}
