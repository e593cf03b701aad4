# Invents logbook.csv and writes R's answers for it. Run in this folder: Rscript answers.R
set.seed(7)
n <- 600
d <- data.frame(
  year = sample(2001:2006, n, TRUE), quarter = sample(1:3, n, TRUE),
  zone = sample(c("east", "north", "west"), n, TRUE), vessel = sample(1:8, n, TRUE),
  moon = sample(c("full", "new"), n, TRUE), depth = round(runif(n, 10, 200)), effort = sample(1:20, n, TRUE)
)
d$port <- ifelse(d$vessel > 5, "outer", "inner") # aliased with vessel
trend <- (d$year - 2001) * ifelse(d$zone == "west", 0.15, -0.1)
mu <- exp(1 + trend + 0.2 * d$quarter + 0.1 * d$vessel + 0.3 * log(d$depth))
d$catch <- signif(d$effort * rgamma(n, 2, 2 / mu), 4)
write.csv(d, "logbook.csv", row.names = FALSE, quote = FALSE)

d$cpue <- d$catch / d$effort
for (name in c("year", "quarter", "zone", "vessel", "moon", "port")) d[[name]] <- factor(d[[name]])
fit <- function(terms, family) {
  if (family == "gamma") {
    # Restarts take it to the optimum. A smaller epsilon would also stop glm from seeing aliased columns.
    d$eta <- log(d$cpue)
    for (restart in 1:20) {
      model <- glm(reformulate(terms, "cpue"), Gamma("log"), d, etastart = eta)
      d$eta <- predict(model)
    }
    model
  } else {
    glm(reformulate(terms, "log(cpue)"), gaussian, d)
  }
}

# Mean prediction over every quarter and zone, with a standard error by the delta method.
index <- function(model) {
  grid <- d[rep(1, 54), ]
  grid[c("year", "quarter", "zone")] <- expand.grid(lapply(d[c("year", "quarter", "zone")], levels))
  grid$depth <- exp(mean(log(d$depth)))
  beta <- na.omit(coef(model))
  x <- model.matrix(delete.response(terms(model)), grid, xlev = model$xlevels)[, names(beta)]
  rate <- drop(exp(x %*% beta))
  total <- drop(rowsum(rate, grid$year))
  gradient <- rowsum(rate * x, grid$year) / total
  contrast <- sweep(gradient, 2, gradient[1, ])
  list(index = total / total[1], se = sqrt(rowSums(contrast %*% vcov(model, complete = FALSE) * contrast)))
}

# Each model as creel writes it, and as R does.
models <- c(
  "year + vessel + port + log(depth)" = "year + vessel + port + log(depth)",
  "year + num(depth) * zone + bin(depth, 50)" = "year + depth * zone + factor(depth %/% 50)",
  "year + poly(depth, 3) + quarter * zone * moon" = "year + poly(depth, 3) + quarter * zone * moon",
  "year * zone + quarter * zone + vessel + port" = "year * zone + quarter * zone + vessel + port",
  "year * zone * quarter + year * log(depth)" = "year * zone * quarter + year * log(depth)"
)
answers <- NULL
for (family in c("lognormal", "gamma")) {
  for (ours in names(models)) {
    model <- fit(models[[ours]], family)
    first <- list(residual = head(rstandard(model), 6), cooks_distance = head(cooks.distance(model), 6))
    whole <- list(parameters = model$rank, deviance = deviance(model), aic = AIC(model))
    answers <- rbind(answers, data.frame(family, terms = ours, index(model), first, whole))
  }
}
write.csv(format(answers, digits = 10, trim = TRUE, justify = "none"), "answers.csv", row.names = FALSE)

scope <- ~ year * zone + quarter + vessel + moon + log(depth)
path <- step(glm(log(cpue) ~ year, gaussian, d), scope, direction = "forward", trace = 0)$anova
write.csv(data.frame(term = sub("+ ", "", path$Step, fixed = TRUE), aic = path$AIC), "steps.csv", row.names = FALSE)
